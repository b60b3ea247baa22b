users:
  - {username: sam, roles: [role/employee], attributes: {department: sales}}
  - {username: lena, roles: [role/employee, role/manager], attributes: {department: sales}}
  - {username: femi, roles: [role/employee, role/finance], attributes: {department: finance}}
