apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: order
  version: default
  scope: acme
  rules:
    - {actions: [purge], roles: [clerk], effect: EFFECT_ALLOW}
