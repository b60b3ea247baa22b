apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: order
  version: v2
  rules:
    - {actions: [purge], roles: [clerk], effect: EFFECT_ALLOW}
