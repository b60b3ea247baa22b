apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: expense
  version: default
  importDerivedRoles: [expense_roles]
  constants:
    local:
      approval_limit: 2000
  rules:
    - name: see-own-and-team
      actions: [view]
      derivedRoles: [claimant, department_manager]
      effect: EFFECT_ALLOW

    - name: edit-own-draft
      actions: [edit, delete]
      derivedRoles: [claimant]
      effect: EFFECT_ALLOW
      condition:
        match:
          expr: R.attr.status == "draft"

    # Larger claims go to finance.
    - name: managers-approve
      actions: [approve]
      derivedRoles: [department_manager]
      effect: EFFECT_ALLOW
      condition:
        match:
          expr: R.attr.status == "submitted" && R.attr.amount <= C.approval_limit

    - name: finance-handles-claims
      actions: [view, approve]
      roles: [finance]
      effect: EFFECT_ALLOW

    - name: never-approve-your-own
      actions: [approve]
      roles: ["*"]
      effect: EFFECT_DENY
      condition:
        match:
          expr: R.attr.claimant == P.id
