directory: testdata/staff.yaml
tests:
  - name: managers see their department's report
    request:
      subject: {type: user, id: lena}
      action: {name: view}
      resource:
        type: report
        id: r-1
        properties: {department: sales}
    expect: allow

  - name: managers do not see other reports
    request:
      subject: {type: user, id: lena}
      action: {name: view}
      resource:
        type: report
        id: r-2
        properties: {department: design}
    expect: deny
