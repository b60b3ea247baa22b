apiVersion: api.cerbos.dev/v1
resourcePolicy:
  resource: order
  version: default
  schemas:
    resourceSchema: {ref: "cerbos:///order.json", ignoreWhen: {actions: [create]}}
  rules:
    - {name: create, actions: [create], roles: [clerk], effect: EFFECT_ALLOW}
    - name: view
      actions: [view]
      roles: [clerk]
      effect: EFFECT_ALLOW
      condition: {match: {expr: R.attr.owner == P.id}}
      output: {when: {ruleActivated: '{"by": P.id, "n": 1}', conditionNotMet: '"not yours"'}}
    - {name: late, actions: [ship], roles: [clerk], effect: EFFECT_ALLOW, condition: {match: {expr: now().getFullYear() > 2030}}}
    - {name: flag, actions: [beta], roles: [clerk], effect: EFFECT_ALLOW, condition: {match: {expr: G.level == 2}}}
    - {name: token, actions: [sign], roles: [clerk], effect: EFFECT_ALLOW, condition: {match: {expr: request.auxData.jwt.iss == "us"}}}
    - {name: risky, actions: [risk], roles: [clerk], effect: EFFECT_ALLOW}
    - {name: fails, actions: [risk], roles: [clerk], effect: EFFECT_DENY, condition: {match: {expr: R.attr.absent}}}
