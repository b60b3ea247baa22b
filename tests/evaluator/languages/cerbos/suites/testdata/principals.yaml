principals:
  ines: &ines {id: ines, roles: [clerk]}
  omar: {<<: *ines, id: omar}
  gus: {id: gus, roles: [clerk]}
principalGroups:
  clerks: {principals: [ines, omar]}
