# Each sample, and what the rules that are suggested for it release. All of it is made up.
- name: a directory's bridge
  sample: {uid: mnovak, cn: Mira Novak, givenName: Mira, sn: Novak, mail: [m@corp.test, b@corp.test], mailVerified: "Y", employeeNumber: "4711",
           memberOf: ["CN=Ops\\, East,OU=g,DC=corp", "cn=hr,dc=corp"], whenChanged: "20240102030405.0Z"}
  claims: {sub: mnovak, preferred_username: mnovak, name: Mira Novak, given_name: Mira, family_name: Novak, email: m@corp.test,
           groups: ["Ops, East", hr], updated_at: 1704164645}
- name: Active Directory's names in capitals
  sample: {SAMACCOUNTNAME: mnovak, GIVENNAME: Mira, SN: Novak, MAIL: m@corp.test, MAIL_VERIFIED: "1", MEMBEROF: "CN=ops,DC=corp", CN: mnovak}
  claims: {sub: of-token, preferred_username: mnovak, given_name: Mira, family_name: Novak, email: m@corp.test, email_verified: true, groups: [ops]}
- name: SCIM, in a list of results
  sample:
    totalResults: 1
    Resources:
      - {schemas: ["urn:ietf:params:scim:schemas:core:2.0:User"], id: "77", userName: mnovak, name: {givenName: Mira, familyName: Novak},
         emails: [{value: old@corp.test}, {value: m@corp.test, primary: true}], groups: [{value: g1, display: ops}],
         "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User": {manager: {displayName: Big Boss}}}
  claims: {sub: "77", preferred_username: mnovak, given_name: Mira, family_name: Novak, email: m@corp.test, email_verified: false, groups: [ops]}
- name: WS-Federation
  sample:
    http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier: n-1
    http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name: 'CORP\mnovak'
    http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress: m@corp.test
    http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname: Novak
    http://schemas.xmlsoap.org/claims/Group: ops
    https://corp.test/manager/mail: boss@corp.test
  claims: {sub: n-1, preferred_username: 'CORP\mnovak', email: m@corp.test, family_name: Novak, groups: [ops]}
- name: SAML's OIDs
  sample: {sub: s1, "urn:oid:2.5.4.42": [Mira], "urn:oid:0.9.2342.19200300.100.1.3": [m@corp.test]}
  claims: {sub: s1, given_name: Mira, email: m@corp.test}
- name: an envelope with an id of its own, and steps for the values
  sample:
    id: req-1
    status: ok
    data: {user: {user_id: 12, "First Name": Mira, e-mail: m@corp.test, isEmailConfirmed: true, sex: F, DOB: "31.12.1990", tz: Europe/Prague,
                  lang: cs_CZ, groups: "ops;hr", avatar: {url: "https://corp.test/m.png"}, city: Brno, zip: "60200", state: active}}
  claims: {sub: "12", given_name: Mira, email: m@corp.test, email_verified: true, gender: female, birthdate: "1990-12-31", zoneinfo: Europe/Prague,
           locale: cs-CZ, groups: [ops, hr], picture: "https://corp.test/m.png", address: {locality: Brno, postal_code: "60200"}}
- name: an envelope with an unknown name
  sample: {status: ok, employee: {id: 5, surname: Novak, address: {street: Main 1, city: Brno}, manager: {email: boss@corp.test}}}
  claims: {sub: "5", family_name: Novak, address: {street_address: Main 1, locality: Brno}}
- name: attributes by name and value
  sample: {Username: mnovak, UserAttributes: [{Name: sub, Value: s1}, {Name: email, Value: m@corp.test}, {Name: email_verified, Value: "true"}]}
  claims: {sub: s1, preferred_username: mnovak, email: m@corp.test, email_verified: true}
- name: a flag inside the entry, and one that is a time
  sample: {sub: s1, emails: [{email: old@corp.test, verified: true}, {email: m@corp.test, primary: true, verified: false}],
           phone: "+420 601 234 567", phone_verified_at: "2024-01-02 03:04:05"}
  claims: {sub: s1, email: m@corp.test, email_verified: false, phone_number: "+420 601 234 567", phone_number_verified: true}
- name: Exchange's addresses
  sample: {sub: s1, proxyAddresses: ["smtp:old@corp.test", "SMTP:m@corp.test"]}
  claims: {sub: s1, email: m@corp.test}
- name: near names are no guesses
  sample: {sub: s1, managerEmail: boss@corp.test, sender: female, emailUnverified: true, mobileVerified: true, company_name: Corp, groupId: 7,
           birthplace: Brno, ipAddress: "10 0 0 1", location: Brno, fax: "+420 601 234 567", last_login: "2024-01-02T03:04:05Z", roles: [admin]}
  claims: {sub: s1}
- name: a flag about another address
  sample: {sub: s1, mail: m@corp.test, emailUnverified: true, mobileVerified: true, verified: true, recoveryEmailVerified: true,
           telephoneNumber: "+420 541 000 111", mobile: "+420 601 234 567"}
  claims: {sub: s1, email: m@corp.test, phone_number: "+420 541 000 111"}
- name: a flag that has another field's name
  sample: {sub: s1, email: a@corp.test, mail: b@corp.test, mailVerified: true}
  claims: {sub: s1, email: a@corp.test}
- name: names that fit, with values that do not
  sample: {sub: s1, mail: true, mobile: true, sex: 1, dob: "01/02/1990", language: Czech, tz: "+01:00", avatar: a1b2, username: Mira Novak,
           displayName: m@corp.test, sn: "123456", modified: "2024-01-02 03:04:05", country: CZ}
  claims: {sub: s1}
- name: other people
  sample: {id: 5, manager: {id: 6, mail: boss@corp.test, firstName: Big, lastName: Boss}, users: [{mail: a@corp.test}, {mail: b@corp.test}]}
  claims: {sub: "5"}
- name: only another person
  sample: {createdBy: {mail: boss@corp.test, firstName: Big}}
  claims: {sub: of-token}
