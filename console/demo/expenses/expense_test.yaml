directory: testdata/staff.yaml
tests:
  - name: claimants see their claims
    request:
      subject: {type: user, id: sam}
      action: {name: view}
      resource:
        type: expense
        id: e-1
        properties: {claimant: sam, department: sales, status: paid, amount: 80}
    expect: allow

  - name: a submitted claim cannot be edited
    request:
      subject: {type: user, id: sam}
      action: {name: edit}
      resource:
        type: expense
        id: e-2
        properties: {claimant: sam, department: sales, status: submitted, amount: 80}
    expect: deny

  - name: managers approve up to the limit
    request:
      subject: {type: user, id: lena}
      action: {name: approve}
      resource:
        type: expense
        id: e-3
        properties: {claimant: sam, department: sales, status: submitted, amount: 2000}
    expect: allow

  - name: larger claims go to finance
    request:
      subject: {type: user, id: lena}
      action: {name: approve}
      resource:
        type: expense
        id: e-4
        properties: {claimant: sam, department: sales, status: submitted, amount: 2001}
    expect: deny

  - name: finance approves large claims
    request:
      subject: {type: user, id: femi}
      action: {name: approve}
      resource:
        type: expense
        id: e-5
        properties: {claimant: sam, department: sales, status: submitted, amount: 9000}
    expect: allow

  - name: nobody approves their own claim
    request:
      subject: {type: user, id: femi}
      action: {name: approve}
      resource:
        type: expense
        id: e-6
        properties: {claimant: femi, department: finance, status: submitted, amount: 80}
    expect: {decision: deny, reason: denied}

guardrails:
  - name: no claimant can ever approve their own claim
    request: {action: {name: approve}, resource: {type: expense}}
    when: R.attr.claimant == P.id
    expect: deny
