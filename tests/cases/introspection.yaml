# Introspection through passthrough.
- name: an access token with openid gets the claims of userinfo, and the API's credentials are relayed
  config: &config
    passthrough: true
    claims: {email: {from: mail, apply: [lowercase]}}
    require: [{not: {path: status, equals: banned}}]
  request: &ask {method: POST, path: /introspect, body: token=a1, headers: {Authorization: Basic YXBpOnM=}}
  scope: openid email
  token: &token {sub: u1, exp: 4000000000, salary: CANARY, username: CANARY, mail: CANARY@old.example, aud: orders}
  upstream: &user {sub: u1, mail: A@corp.example, status: staff, nationalId: CANARY}
  expect: &rewritten {active: true, sub: u1, client_id: app, scope: openid email, exp: 4000000000, token_type: Bearer, aud: orders, email: a@corp.example}
  calls: {/introspect: 1, /userinfo: 1}
  sent: {/introspect: {headers: {authorization: Basic YXBpOnM=}}, /userinfo: {headers: {authorization: Bearer a1}}}
  headers: {cache-control: no-store}
  metrics: ['client_requests_total{client="app",via="introspection"} 1']
  logs: [via=introspection, salary]
- name: every spelling of the path is filtered
  config: *config
  scope: openid email
  token: *token
  upstream: *user
  replies:
    /INTROSPECT/: &raw {json: {active: true, sub: u1, salary: CANARY}}
    /%69ntrospect: *raw
    /introspect;x: *raw
    /other: *raw
  request: {method: POST, path: /INTROSPECT/, body: token=a1}
  expect: &bare {active: true, sub: u1}
  then:
    - {request: {method: POST, path: /%69ntrospect, body: token=a1}, expect: *bare}
    - {request: {method: POST, path: /introspect;x, body: token=a1}, expect: *bare}
    - {request: {method: POST, path: /other, body: token=a1, headers: {X-Original-URL: /introspect}}, expect: *bare}
- name: a refused user's token is inactive, and so is one of whom userinfo says too little
  config: *config
  request: *ask
  scope: openid
  upstream: {sub: u1, status: banned}
  expect: {active: false}
  logs: [outcome=access_denied]
  then: [{upstream: {sub: u1}, expect: {active: false}}]
- name: an error and an inactive token go back as they came
  config: *config
  request: *ask
  introspection_reply: {status: 401, json: {error: invalid_client}, headers: {WWW-Authenticate: Basic}}
  status: 401
  members: {error: invalid_client}
  headers: {www-authenticate: Basic}
  then:
    - {introspection_reply: {json: {active: false, why: revoked}}, members: {active: false, why: revoked}}
    - {introspection_reply: {json: {error: server_error}}, members: {error: server_error}, calls: {/userinfo: 0}}
- name: trouble is never an inactive token
  config: *config
  request: *ask
  scope: openid
  upstream_reply: {status: 500}
  status: 502
  then:
    - {upstream_reply: {status: 401}, status: 502}
    - {upstream_reply: {status: 403}, status: 502}
    - {introspection_reply: {body: e30.eyJzYWxhcnkiOiJDQU5BUlkifQ.c2ln, headers: {Content-Type: application/token-introspection+jwt}}, status: 502}
    - {introspection_reply: {json: {sub: u1, salary: CANARY}}, status: 502}
    - {introspection_reply: {body: '{"active":false,"active":true,"salary":"CANARY"}'}, status: 502}
- name: any other token of a user is read alone, and an unknown condition leaves the verdict
  config: {<<: *config, scopes: {orders: [email]}}
  request: *ask
  scope: orders
  token: {mail: B@corp.example, status: staff, salary: CANARY}
  members: {active: true, email: b@corp.example, mail: null}
  then:
    - {token: {mail: CANARY@corp.example}, members: {active: true, sub: u1, email: null}}
    - {token: {mail: CANARY@corp.example, status: {}}, members: {active: true, email: null}}
    - {token: {status: banned}, expect: {active: false}}
    - {scope: openid email, token: {mail: B@corp.example, status: staff, cnf: {jkt: k}}, members: {email: b@corp.example, cnf: {jkt: k}}}
    - {scope: openid email, token: {mail: B@corp.example, status: staff, token_type: refresh_token}, members: {email: b@corp.example}}
    - {scope: openid email, token: {status: staff, token_type: refresh_token}, members: {active: true}, calls: {/userinfo: 0}}
- name: neither a hint nor an API's audience spares a user the check at userinfo
  config: {<<: *config, introspection: {audience: portal}}
  request: {method: POST, path: /introspect, body: token=a1&token_type_hint=refresh_token}
  scope: openid
  token: {token_type: null, aud: orders}
  upstream: {sub: u1, status: banned}
  expect: {active: false}
  then: [{upstream_reply: {status: 401}, members: {active: true}}]
- name: another issuer's user gets no claims
  config: {<<: *config, introspection: {issuer: ours}}
  request: *ask
  scope: openid email
  token: {iss: theirs, status: staff, mail: CANARY@corp.example}
  members: {active: true, iss: theirs, email: null}
  calls: {/userinfo: 0}
- name: a token without a user gets no claims, and is exempt from require
  config: *config
  request: *ask
  scope: openid email
  token: {sub: app, status: banned, mail: CANARY@corp.example, email: CANARY@corp.example}
  members: {active: true, sub: app, email: null}
  then: [{token: {sub: null, status: banned}, members: {active: true, sub: null}, calls: {/userinfo: 0}}]
- name: no rule sets a member of the protocol, and those that the token check reads stay
  config:
    passthrough: true
    introspection: {scope_field: ext.grants}
    claims: {sub: login, aud: {value: CANARY}, Active: {value: CANARY}, ext: {value: CANARY}, acr: {value: CANARY}}
    scopes: {openid: [aud, Active, ext, acr]}
  request: *ask
  token: {aud: orders, ext: {grants: openid, salary: CANARY}}
  upstream: {sub: u1, login: CANARY}
  members: {sub: u1, aud: orders, ext: {grants: openid}, acr: null}
- name: a request with two tokens asks userinfo for neither
  config: *config
  scope: openid
  request: {method: POST, path: /introspect?token=a2, body: token=a1}
  status: 400
  calls: {/userinfo: 0}
- name: another user's response is refused
  config: {passthrough: true, introspection: {subject_field: sub}}
  request: *ask
  scope: openid email
  upstream: {sub: u2, email: CANARY@corp.example}
  status: 502
- name: report mode lets out what the response had, and nothing of userinfo's
  config: {passthrough: true, filter: report, remove: [ssn]}
  request: *ask
  scope: openid
  token: {team: ops, ssn: CANARY}
  upstream: {sub: u1, team: CANARY, salary: CANARY}
  members: {active: true, team: ops}
  metrics: ['claims_reported_total{claim="team",client="app"} 1']
  then: [{token: {sub: app, team: ops, ssn: CANARY}, members: {team: ops}}]
- name: a provider with no word for active refuses by its own status
  config: {<<: *config, introspection: {assume_active: true, inactive_statuses: [404]}}
  request: *ask
  scope: openid
  token: {active: null}
  upstream: {sub: u1, status: banned}
  status: 404
- name: an unfiltered path is relayed as it is
  config: {<<: *config, unfiltered_paths: [/introspect]}
  request: *ask
  token: {team: ops, status: banned}
  members: {active: true, team: ops}
- name: no header leads from an unfiltered introspection or another realm to userinfo
  config: {passthrough: true, public_url: "https://login.example.com", unfiltered_paths: [/introspect, /other/userinfo]}
  request: {path: /introspect, headers: {X-Original-URL: /userinfo}}
  status: 404
  then:
    - {request: {path: /introspect, headers: {X-Original-URL: /userinfo, X-Forwarded-Host: app.example.com}}, status: 404}
    - {request: {path: /other/userinfo, headers: {X-Original-URL: /userinfo, X-Forwarded-Host: app.example.com}}, status: 404}
- name: a source gets the sub of the rule, and never the provider's own in its place
  config:
    passthrough: true
    data_sources: {hr: {url: "ORIGIN/hr/{sub}"}}
    claims: {sub: employee_no, email: {in: hr, from: mail}}
  request: *ask
  scope: email
  replies: {/hr/u1: {json: {mail: CANARY@corp.example}}, /hr/2002: {json: {mail: a@corp.example}}}
  members: {active: true, sub: u1, email: null}
  then: [{token: {employee_no: "2002"}, members: {sub: u1, email: a@corp.example}, calls: {/hr/u1: 0}}]
- name: a default or exists that is written for userinfo makes no API's token inactive
  config:
    passthrough: true
    require: [{path: groups, equals: staff, default: []}, {any: [{path: desk, exists: true}]}]
  request: *ask
  scope: email
  token: {email: CANARY@corp.example}
  members: {active: true, email: null}
  then:
    - {token: {groups: []}, expect: {active: false}}
    - {token: {groups: [staff], desk: 7, email: a@corp.example}, members: {active: true, email: a@corp.example}}
    - {scope: openid, token: {}, upstream: {sub: u1, desk: 7}, expect: {active: false}}
- name: a source gets no refresh token
  config:
    passthrough: true
    data_sources: {mine: {url: ORIGIN/mine, auth: user_token}}
    claims: {groups: {in: mine, from: groups, default: [CANARY]}}
    scopes: {openid: [groups]}
  request: *ask
  scope: openid
  token: {token_type: refresh_token}
  replies: {/mine: {json: {groups: [a]}}}
  members: {active: true, groups: null}
  calls: {/mine: 0}
  then: [{token: {}, members: {groups: [a]}}]
- name: a procedure does not get the provider's own sub in place of the rule's
  config: {passthrough: true, claims: {sub: employee_no}, procedure: p.js}
  files: {p.js: "function result(context) { return {nickname: String(context.subjectAttributes.subject)}; }"}
  request: *ask
  scope: profile
  members: {sub: u1, nickname: null}
  then: [{token: {employee_no: "2002"}, members: {nickname: "2002"}}]
