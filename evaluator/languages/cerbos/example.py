"""What a new Cerbos application starts from."""

EXAMPLE = {
    "document.yaml": """\
apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: document
  version: default
  rules:
    - name: staff-may-view
      actions: [view]
      roles: [staff]
      effect: EFFECT_ALLOW

    - name: owners-may-edit
      actions: [edit, delete]
      roles: [staff]
      effect: EFFECT_ALLOW
      condition:
        match:
          expr: R.attr.owner == P.id
"""
}

EXAMPLE_REQUEST = {
    "subject": {"type": "user", "id": "ines", "properties": {"cerbos.roles": ["staff"]}},
    "action": {"name": "edit"},
    "resource": {"type": "document", "id": "d-1", "properties": {"owner": "ines"}},
}
