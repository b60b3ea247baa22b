directory:
  users:
    - username: ines
      roles:
        - role: appRole/paymentChecker
          attributes:
            limits: [{account: "00417730", maxAmount: 5000}]
  data:
    entitlement:
      payment: {cap: 250000}

tests:
  - name: a checker approves up to the limit, and the caller learns the limits
    request:
      subject: {type: user, id: ines}
      action: {name: approve}
      resource: {type: payment, id: payment/domestic}
      context: {payload: {account: "00417730", amount: 5000, createdBy: omar}}
    expect:
      decision: true
      obligations:
        accounts: [["00417730"]]
        limits: [[{account: "00417730", maxAmount: 5000}]]

  - name: and not above it
    request:
      subject: {type: user, id: ines}
      action: {name: approve}
      resource: {type: payment, id: payment/domestic}
      context: {payload: {account: "00417730", amount: 5000.01, createdBy: omar}}
    expect: deny

  - name: nobody approves their own payment
    request:
      subject: {type: user, id: ines}
      action: {name: approve}
      resource: {type: payment, id: payment/domestic}
      context: {payload: {account: "00417730", amount: 10, createdBy: ines}}
    expect: {decision: false, reason: denied}

  - name: a checker sees the Approve menu before there is a payment
    request:
      subject: {type: user, id: ines}
      action: {name: approve, properties: {functional: true}}
      resource: {type: payment, id: payment/domestic}
    expect: allow

  - name: a checker reads the statements of their account
    request:
      subject: {type: user, id: ines}
      action: {name: read}
      resource: {type: statement, id: /accounts/00417730/statements/2026-01}
    expect: allow
