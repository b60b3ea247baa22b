tests:
  - name: people own their sandbox
    request:
      subject: {type: user, id: maps-1}
      action: {name: ssh}
      resource: {type: job, id: "job::/sandbox/maps-1::web"}
    expect: allow

  - name: staff cannot stop a job in another's sandbox
    request:
      subject: {type: user, id: maps-2, properties: {LDAP->group: [staff, maps]}}
      action: {name: stop}
      resource: {type: job, id: "job::/sandbox/maps-1::web"}
    expect: deny

  - name: a team's staff deploy to its staging
    request:
      subject: {type: user, id: maps-1, properties: {LDAP->group: [staff, maps]}}
      action: {name: update}
      resource: {type: job, id: "job::/staging/maps::web"}
    expect: allow

  - name: the seal keeps shells out of production
    request:
      subject: {type: user, id: billing-1, properties: {LDAP->group: [staff, billing, on-call]}}
      action: {name: ssh}
      resource: {type: job, id: "job::/prod/billing::ledger"}
    expect: deny

  - name: the ledger has more memory than the rest of production
    request:
      subject: {type: user, id: billing-1}
      action: {name: read}
      resource: {type: quota, id: "quota::/prod/billing::ledger"}
    expect:
      decision: false
      claims: {max.job.memory: [128GB], max.instances: ["10"], total.network: [10Gbps]}
