apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: report
  version: default
  importDerivedRoles: [expense_roles]
  rules:
    - name: managers-see-their-department
      actions: [view]
      derivedRoles: [department_manager]
      effect: EFFECT_ALLOW

    - name: finance-sees-all
      actions: [view, export]
      roles: [finance]
      effect: EFFECT_ALLOW
