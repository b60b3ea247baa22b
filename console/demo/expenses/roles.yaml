apiVersion: api.cerbos.dev/v1
derivedRoles:
  name: expense_roles
  definitions:
    - name: claimant
      parentRoles: [employee]
      condition:
        match:
          expr: R.attr.claimant == P.id

    - name: department_manager
      parentRoles: [manager]
      condition:
        match:
          expr: R.attr.department == P.attr.department
