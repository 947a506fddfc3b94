# yaml-language-server: $schema=proxy.schema.json
#
# A place to start. `userinfo-proxy demo` runs these rules in front of its own provider.
# After a change, run `userinfo-proxy check` and `userinfo-proxy test`.
# docs/configuration.md lists every setting.

# listen: 127.0.0.1:9180
# admin: {listen: 127.0.0.1:9181}       # /healthz /readyz /metrics

# The provider's origin as clients see it, if the URLs below are internal ones.
# public_url: https://login.example.com

# The provider's own UserInfo endpoint.
upstream:
  url: http://127.0.0.1:9000/userinfo

# Where the proxy asks what a token grants, as a client of its own.
introspection:
  url: http://127.0.0.1:9000/introspect
  client_id: userinfo-proxy
  client_secret: ${INTROSPECTION_SECRET}

# Relay the provider's other paths too, so that nothing reaches its userinfo around the filter.
# passthrough: true

# Each rule sets the claim of its name from the provider's UserInfo response.
# Standard claims get their right types without a rule.
claims:
  preferred_username: userName
  given_name: name.givenName
  family_name: name.familyName
  name: {template: "{name.givenName} {name.familyName}"}
  email: {from: mail, apply: [lowercase]}
  email_verified: mailVerified
  groups:
    from: memberOf
    apply:
      - ldap_rdn: cn
      - keep: ^app-

# A claim is released only under a scope that lists it.
# profile, email, phone and address already list the standard ones.
scopes:
  groups: [groups]

# `userinfo-proxy test` runs these, with no provider and no secret.
tests:
  - name: openid alone releases only the subject
    scope: openid
    upstream: &user
      sub: 2048
      userName: mnovak
      name: {givenName: Mira, familyName: Novak}
      mail: Mira.Novak@Example.com
      mailVerified: Y
      memberOf: ["CN=app-wiki,DC=example", "CN=vpn,DC=example"]
      salary: 91000
    expect: {sub: "2048"}

  - name: each scope releases its claims, and none the salary
    scope: openid profile email groups
    upstream: *user
    expect:
      sub: "2048"
      preferred_username: mnovak
      given_name: Mira
      family_name: Novak
      name: Mira Novak
      email: mira.novak@example.com
      email_verified: true
      groups: [app-wiki]
