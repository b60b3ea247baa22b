tests:
  - name: anyone sees the status page
    request:
      subject: {type: anonymous, id: anonymous}
      action: {name: GET}
      resource: {type: route, id: "https://status.corp.example/"}
    expect: allow

  - name: visitors to the wiki are asked to sign in
    request:
      subject: {type: anonymous, id: anonymous}
      action: {name: GET}
      resource: {type: route, id: "https://wiki.corp.example/handbook"}
    expect: {decision: false, reason: user-unauthenticated}

  - name: staff read the handbook
    request:
      subject: &noor {type: user, id: noor, properties: {email: noor@corp.example, groups: []}}
      action: {name: GET}
      resource: {type: route, id: "https://wiki.corp.example/handbook"}
    expect: allow

  - name: a path through the handbook does not open the admin pages
    request:
      subject: *noor
      action: {name: GET}
      resource: {type: route, id: "https://wiki.corp.example/handbook/../admin"}
      context: {ip: 10.0.4.20}
    expect: deny

  - name: payroll needs a registered device
    request:
      subject: {type: user, id: hana, properties: {email: hana@corp.example, groups: [people-team]}}
      action: {name: GET}
      resource: {type: route, id: "https://payroll.corp.example/runs"}
    expect: {decision: false, reason: device-unauthenticated}
