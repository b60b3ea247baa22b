records:
  - name: finance-reads-payments
    type: permit
    resources: [payment]
    actions: [read]
    subjects: [group/payables, group/treasury, role/paymentsAuditor]

  - name: clerks-create-payments
    type: permit
    resources: [payment]
    actions: [create]
    subjects: [appRole/paymentMaker]
    condition: payload.account in roleAtts.accounts
    obligations:
      accounts: $roleAtts.accounts$

  # Each membership of the role lists its own accounts, with a limit for each.
  - name: checkers-approve-within-limits
    type: permit
    resources: [payment/domestic, payment/international]
    actions: [approve]
    subjects: [appRole/paymentChecker]
    condition: ifAny(roleAtts.limits, 'payload.account = .account and payload.amount <= .maxAmount')
    functionalCondition: roleAtts.limits = any
    obligations:
      accounts: $roleAtts.limits.account$
      limits: $roleAtts.limits$

  - name: never-your-own
    type: deny
    resources: [payment]
    actions: [approve]
    subjects: [everyUser]
    condition: payload.createdBy = username

  - name: nothing-above-the-cap
    type: deny
    resources: [payment]
    actions: [create, approve]
    subjects: [everyUser]
    condition: payload.amount > entitlement.cap

  - name: suspended
    type: deny
    resources: [payment, "/accounts/**"]
    actions: [read, create, approve]
    subjects: [role/paymentsSuspended]
