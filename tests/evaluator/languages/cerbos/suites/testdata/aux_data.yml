auxData:
  ours: {jwt: {iss: us}}
