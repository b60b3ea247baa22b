# Every feature of the format. Exactly the tests whose names begin with "wrong" fail, here and in Cerbos.
name: Orders
options: {now: "2031-01-01T00:00:00Z", globals: {level: 2}}
principals:
  gus: {id: gus, roles: [guest]}
tests:
  - name: groups, with deny where nothing is expected
    input: {principalGroups: [clerks], principals: [gus, ines], resourceGroups: [plain], actions: [create, view]}
    expected:
      - {principalGroups: [clerks], resource: hers, actions: {create: EFFECT_ALLOW}}
      - principal: ines
        resources: [hers]
        actions: {view: EFFECT_ALLOW}
        outputs: [{action: view, expected: [{src: resource.order.vdefault#view, val: {by: ines, n: 1}}]}]
  - name: the suite's options, and a token
    input: {principals: [ines], resources: [hers], actions: [ship, beta, sign, risk], auxData: ours}
    expected:
      - {principal: ines, resource: hers, actions: {ship: EFFECT_ALLOW, beta: EFFECT_ALLOW, sign: EFFECT_ALLOW, risk: 1}}
  - name: a test's options replace them all
    options: {strictEvaluation: true}
    input: {principals: [ines], resources: [hers], actions: [beta, risk]}
    expected: [{principal: ines, resource: hers, actions: {beta: EFFECT_DENY, risk: EFFECT_DENY}}]
  - name: lenient scopes
    options: {lenientScopeSearch: true}
    input: &deep {principals: [ines], resources: [deep], actions: [purge]}
    expected: [{principal: ines, resource: deep, actions: {purge: EFFECT_ALLOW}}]
  - name: strict scopes
    input: *deep
    expected: [{principal: ines, resource: deep, actions: {purge: EFFECT_DENY}}]
  - name: a default scope
    options: {defaultScope: acme}
    input: &purge {principals: [ines], resources: [hers], actions: [purge]}
    expected: &purged [{principal: ines, resource: hers, actions: {purge: EFFECT_ALLOW}}]
  - {name: a default version, options: {defaultPolicyVersion: v2}, input: *purge, expected: *purged}
  - {name: skipped, skip: true, skipReason: Not yet, input: *purge, expected: *purged}
  - name: a schema is ignored for some actions
    input: {principals: [ines], resources: [bare], actions: [create]}
    expected: [{principal: ines, resource: bare, actions: {create: EFFECT_ALLOW}}]
  - name: a broken schema denies every action asked with it
    input: {principals: [ines], resources: [bare], actions: [create, risk]}
    expected: [{principal: ines, resource: bare, actions: {create: EFFECT_DENY}}]
  - {name: wrong effect, input: *purge, expected: *purged}
  - name: wrong output
    input: {principals: [omar], resources: [hers], actions: [view]}
    expected:
      - principal: omar
        resource: hers
        actions: {view: EFFECT_DENY}
        outputs: [{action: view, expected: [{src: resource.order.vdefault#view, val: yours}]}]
  - name: wrong for want of a clock
    options: {}
    input: {principals: [ines], resources: [hers], actions: [ship]}
    expected: [{principal: ines, resource: hers, actions: {ship: EFFECT_DENY}}]
