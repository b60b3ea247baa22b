authenticate_service_url: https://authenticate.corp.example

routes:
  - name: status page
    from: https://status.corp.example
    to: http://status:8080
    allow_public_unauthenticated_access: true

  - name: merger project
    from: https://wiki.corp.example
    prefix: /projects/merger
    to: http://wiki:3000
    policy:
      allow:
        and:
          - groups:
              has: leadership

  - name: wiki administration
    from: https://wiki.corp.example
    prefix: /admin
    to: http://wiki:3000
    policy:
      allow:
        and:
          - groups:
              has: it
          - source_ip: 10.0.0.0/8

  - name: wiki
    from: https://wiki.corp.example
    to: http://wiki:3000
    policy:
      allow:
        and:
          - domain: corp.example

  - name: payroll
    from: https://payroll.corp.example
    to: http://payroll:8000
    policy:
      allow:
        and:
          - groups:
              has: people-team
          - device:
              type: any
              approved: true
      deny:
        or:
          - http_method: DELETE

  - name: previews
    from: https://*.preview.corp.example
    to: http://previews:8080
    allowed_domains: [corp.example, studio.example]
