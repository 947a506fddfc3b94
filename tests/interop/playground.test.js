import assert from 'node:assert/strict';
import { test as testOnce } from 'node:test';

import { BROWSERS, openPage } from './support/browser.js';
import { prepareProxy } from './support/proxy.js';

const SECTIONS = `upstream: {url: 'http://127.0.0.1:9000/userinfo'}, introspection: {url: 'http://127.0.0.1:9000/i', auth: none}`;
const PROVIDERS = `providers:
  staff:
    {hosts: [a.example.com], ${SECTIONS}, claims: {name: cn}, clients: {kiosk: {remove: [name]}}}
  partners:
    {hosts: [b.example.com], ${SECTIONS}, claims: {name: {in: hr, from: full}},
     data_sources: {hr: {url: 'http://127.0.0.1:9000/{sub}'}}}
tests:
  - {provider: staff, scope: openid profile, upstream: {sub: u1, cn: Mira}, expect: {sub: u1, name: Mira}}
`;

function test(name, body) {
  for (const browser of BROWSERS) testOnce(`${name}, in ${browser}`, (t) => body(Object.assign(t, { browser })));
}

/** The page, with what it must never do checked when the test ends. */
async function open(t, config) {
  const proxy = await prepareProxy(t);
  if (config) proxy.write('proxy.yaml', config);
  const url = await proxy.playground();
  return drive(t, proxy, url, await openPage(t, t.browser));
}

async function drive(t, proxy, url, page) {
  const mishaps = [];
  page.on('pageerror', (error) => mishaps.push(error.message));
  page.on('console', (message) => message.type() === 'error' && mishaps.push(message.text()));
  page.on('request', (request) => request.url().startsWith(new URL(url).origin) || mishaps.push(request.url()));
  t.after(() => assert.deepEqual(mishaps, []));
  await page.goto(url);

  const settled = () => page.locator('body[aria-busy=false]').waitFor();
  const editor = (name) => page.getByRole('textbox', { name, exact: true });
  await settled();
  return {
    page,
    proxy,
    editor,
    anotherTab: async () => drive(t, proxy, url, await page.context().browser().newPage()),
    async reload() {
      await page.reload();
      await settled();
    },
    async type(name, text) {
      await page.getByRole('tab', { name }).click();
      await editor(name).fill(text);
      await settled();
    },
    async claims() {
      await settled();
      return JSON.parse(await page.locator('#answer pre').first().textContent());
    },
    async textOf(selector) {
      await settled();
      return page.locator(selector).innerText();
    },
  };
}

test('it opens with the demo, and a tick releases the claims of its scope', async (t) => {
  const { page, claims, textOf } = await open(t);
  await page.getByRole('checkbox', { name: 'email' }).setChecked(false);
  assert.equal((await claims()).email, undefined);
  assert.match(await textOf('article[aria-label=email]'), /withheld\s+needs scope email/);

  await page.getByRole('checkbox', { name: 'email' }).check();
  assert.equal((await claims()).email, 'mira.novak@example.com');
  assert.match(await textOf('article[aria-label=email]'), /from: mail\s+"Mira.Novak@Example.com"\s+lowercase\s+"mira/);
  assert.match(await textOf('article[aria-label=email_verified]'), /repaired/);
});

test('a fault is marked at its line with the remedy, and a misspelt path is questioned', async (t) => {
  const { page, type, textOf } = await open(t);
  await type('Rules', 'claims:\n  name: cn\n  email: {form: mail}\n');
  assert.match(await textOf('#config .faults >> nth=0'), /Error at line 3.*`form`[^]*did you mean `from`/);
  assert.equal(await textOf('#config .lines .bad'), '  email: {form: mail}');
  assert.equal(await page.getByRole('button', { name: 'Add as a test' }).isDisabled(), true);

  await type('Rules', 'claims:\n  nickname: username\n');
  assert.match(await textOf('article[aria-label=nickname]'), /Did you mean userName\?/);
  assert.equal(await textOf('#config .lines .warn'), '  nickname: username');
  assert.equal(await textOf('#status'), '200 OK, 1 warning');

  await type('Upstream’s answer', '{\n  "sub": 1,\n}');
  assert.match(await textOf('#inputs .faults >> nth=0'), /Error at line 2/);
  await type('Rules', 'claims: [');
  await type('Upstream’s answer', '{"sub": 1}');
  assert.equal(await page.locator('#inputs .bad').count(), 0);
});

test('a field starts a rule, whatever form the rules have', async (t) => {
  const { page, editor, type, claims } = await open(t);
  await page.getByRole('checkbox', { name: 'profile' }).check();
  await type('Upstream’s answer', '{"sub": "u1", "a": {"x y": "M"}, "givenName": "G"}');
  const forms = ['', 'claims:', 'claims: ~', 'claims: {}', 'claims: {name: a}', 'claims:\n    name: a\n\n# c\nremove: [name]\n', 'remove: []'];
  forms.push('{remove: [claims], scopes: {claims: [x]}, "claims": {name: a}}', '# c\n{remove: []}');
  for (const rules of forms) {
    await type('Rules', rules);
    await page.getByRole('button', { name: 'Start a rule for $.a["x y"]' }).click();
    await page.keyboard.type('nickname');
    await page.getByRole('button', { name: 'Start a rule for givenName' }).click();
    assert.deepEqual(await claims(), { sub: 'u1', nickname: 'M', given_name: 'G' }, await editor('Rules').inputValue());
  }
});

test('a typed procedure runs, and its fault is marked in its own editor', async (t) => {
  const { page, type, claims, textOf } = await open(t);
  await page.getByRole('checkbox', { name: 'profile' }).check();
  await type('Procedure', 'function result() {\n  logger.info("hello");\n  return {name: "A", salary: 1};\n}');
  assert.deepEqual(await claims(), { sub: '2048', name: 'A' });
  assert.match(await textOf('#answer'), /hello/);

  await type('Procedure', 'function result(context) {\n  return context.a.b;\n}');
  assert.match(await textOf('#config .faults >> nth=1'), /Error at line 2/);
  assert.equal(await textOf('#status'), '500 refused');

  await type('Procedure', '');
  assert.equal((await claims()).name, 'Mira Novak');

  await type('Rules', '{"claims": {}}');
  await type('Procedure', 'function result() { return {name: "B"}; }');
  assert.equal((await claims()).name, 'B');
});

test('provider, client and a source can be picked, and the case is added as a test', async (t) => {
  const { page, proxy, editor, type, claims, textOf } = await open(t, PROVIDERS);
  assert.deepEqual(await claims(), { sub: 'u1', name: 'Mira' });
  await page.getByLabel('Client', { exact: true }).fill('kiosk');
  assert.deepEqual(await claims(), { sub: 'u1' });

  await page.getByRole('combobox', { name: 'Provider' }).selectOption('partners');
  await type('hr', '{"full": "M. Novak"}');
  assert.deepEqual(await claims(), { sub: 'u1' });
  await type('Upstream’s answer', '{"sub": "u2", "cn": "Mira"}');
  await page.getByRole('button', { name: 'Start a rule for cn' }).click();
  await page.keyboard.type('nickname');
  assert.equal(await textOf('#status'), '200 OK');
  assert.deepEqual(await claims(), { sub: 'u2' });

  // In one turn, so that the page cannot have evaluated the tick.
  await page.evaluate(`for (const control of ['[value=profile]', '#add-test']) document.querySelector(control).click()`);
  await page.getByText('Added under tests.').waitFor();
  assert.deepEqual(await claims(), { sub: 'u2', name: 'M. Novak', nickname: 'Mira' });
  const rules = await editor('Rules').inputValue();
  assert.match(rules, /expect: \{"sub": "u2", .*M\. Novak/);
  proxy.write('proxy.yaml', rules);
  assert.match((await proxy.command(['test'])).output, /2 passed/);

  await page.getByRole('tab', { name: 'hr' }).click();
  await page.getByLabel('This source fails').check();
  assert.equal(await textOf('#status'), '502 refused');

  await page.getByRole('combobox', { name: 'Provider' }).selectOption('staff');
  assert.deepEqual(await claims(), { sub: 'u1' });
  await page.getByLabel('Client', { exact: true }).fill('kiosc');
  assert.deepEqual(await claims(), { sub: 'u1', name: 'Mira' });
  assert.match(await textOf('#note'), /kiosc has no section.*Did you mean kiosk\?/);
});

test('pasted text stays text, and nothing is stored', async (t) => {
  const { page, type, claims } = await open(t);
  const markup = '</textarea></script><img/src=x/onerror=alert(1)><b/id=planted>';
  await page.getByRole('checkbox', { name: 'profile' }).check();
  await page.getByLabel('Another scope').fill(markup);
  await type('Rules', `scopes: {"${markup}": ["${markup}"]}`);
  await type('Upstream’s answer', JSON.stringify({ sub: 'u1', name: markup, [markup]: markup }));
  assert.equal((await claims()).name, markup);
  assert.equal(await page.locator('img, #planted').count(), 0);
  assert.deepEqual(await page.context().storageState({ indexedDB: true }), { cookies: [], origins: [] });
});

test('it works by keyboard, in light and dark', async (t) => {
  const { page, claims } = await open(t);
  const focused = () => page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.textContent');
  const tabTo = async (name) => {
    for (let presses = 0; (await focused()) !== name; presses++) {
      assert.ok(presses < 60, `Tab never reaches ${name}`);
      await page.keyboard.press('Tab');
    }
  };
  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  const light = await background();
  await tabTo('Light or dark');
  // Playwright cannot change Firefox's preference, so there the button makes the page dark.
  if (t.browser === 'Firefox') await page.keyboard.press('Enter');
  else await page.emulateMedia({ colorScheme: 'dark' });
  assert.notEqual(await background(), light);
  await page.keyboard.press('Enter');
  assert.equal(await background(), light);

  await tabTo('Upstream’s answer');
  await page.keyboard.press('ArrowRight');
  assert.equal(await page.getByRole('textbox', { name: 'Token' }).isVisible(), true);
  await page.keyboard.press('ArrowLeft');
  await tabTo('Start a rule for salary');
  await page.keyboard.press('Enter');
  await page.keyboard.type('nickname');
  await page.getByRole('checkbox', { name: 'profile' }).check();
  assert.equal((await claims()).nickname, '91000');
});

test('with login, it shows the ID token too', async (t) => {
  const login = '{issuer: i, token_paths: [/token], authorization_paths: [/auth], jwks_path: /jwks, key_files: [key.pem]}';
  const { page, type, textOf } = await open(t, `${SECTIONS.replace(', introspection', '\nintrospection')}\npassthrough: true\nlogin: ${login}\n`);
  await type('ID token', '{"sub": "u1", "nonce": "n", "salary": 1}');

  assert.deepEqual(JSON.parse(await page.locator('#answer pre').nth(1).textContent()), { sub: 'u1', nonce: 'n' });
  assert.match(await textOf('article[aria-label="salary in the ID token"]'), /withheld/);
});

test('a refused login turns the status red, and a gateway has its headers', async (t) => {
  const login = '{issuer: i, token_paths: [/token], authorization_paths: [/auth], jwks_path: /jwks, id_token: without_userinfo}';
  const rules = `require: [{path: staff, is: true}]\nforward_auth: {/check: {audience: any, headers: {X-User: sub}}}`;
  const { type, textOf } = await open(t, `${SECTIONS.replace(', introspection', '\nintrospection')}\nlogin: ${login}\n${rules}`);
  await type('Upstream’s answer', '{"sub": "u1", "staff": true}');
  const jwt = [{ alg: 'RS256' }, { sub: 'u1', staff: false }, 'x'].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'));
  await type('ID token', jwt.join('.'));
  assert.equal(await textOf('#status.bad'), 'ID token: 400 refused');
  assert.match(await textOf('#verdicts'), /UserInfo 200\s+ID token 400\s+gateway at \/check 200/);
  assert.match(await textOf('#answer'), /x-user: u1/);
  assert.match(await textOf('article[aria-label="require in the ID token"]'), /false/);
});

test('a sample follows its provider through a change of name, and out of the config and back', async (t) => {
  const { page, editor, type, claims } = await open(t, PROVIDERS.replace(/tests:[^]*/, ''));
  const rules = await editor('Rules').inputValue();
  const choose = (name) => page.getByRole('combobox', { name: 'Provider' }).selectOption(name);
  await type('Upstream’s answer', '{"sub": "of-staff"}');
  await choose('partners');
  await type('Upstream’s answer', '{"sub": "of-partners"}');
  for (const name of ['partner', '', 'staff', 'staff2']) await type('Rules', rules.replace('partners', name));
  assert.deepEqual(await claims(), { sub: 'of-partners' });
  await type('Rules', rules.replace(/ {2}partners:[^]*/, ''));
  assert.deepEqual(await claims(), { sub: 'of-staff' });
  await type('Rules', rules.replace('partners', 'staff2'));
  await choose('staff2');
  assert.deepEqual(await claims(), { sub: 'of-partners' });
  const [section] = rules.match(/ {2}partners:[^]*/);
  await type('Rules', rules.replace(section, section.replace('partners', 'guests').replace('b.example', 'c.example').trimEnd() + '\n' + section.replace('partners', 'staff23')));
  await choose('staff23');
  assert.deepEqual(await claims(), { sub: 'of-partners' });
});

test('each tab keeps its edits, a clash names its line, and a save says which tests fail', async (t) => {
  const test = 'tests: [{name: the name, scope: openid profile, upstream: {sub: u1, cn: A}, expect: {sub: u1, name: A}}]';
  const config = `${SECTIONS.replace(', introspection', '\nintrospection')}\nclaims:\n  name: cn\n  locale: a\n${test}\n`;
  const one = await open(t, config);
  const other = await one.anotherTab();
  await one.type('Rules', config.replace('name: cn', 'name: full'));
  await other.type('Rules', config.replace('locale: a', 'locale: mine'));
  one.proxy.write('proxy.yaml', config.replace('locale: a', 'locale: b'));
  await other.reload();
  await one.reload();
  assert.match(await one.editor('Rules').inputValue(), /name: full\n {2}locale: b/);
  assert.match(await other.editor('Rules').inputValue(), /name: cn\n {2}locale: mine/);
  assert.match(await other.textOf('#outdated'), /line 5, where the file now has `locale: b`/);

  await one.page.getByRole('button', { name: 'Review and save' }).click();
  await one.page.getByText('the name (proxy.yaml:6').waitFor();
  await one.page.getByRole('button', { name: 'Save', exact: true }).click();
  await one.page.getByText('Saved to proxy.yaml. 1 test fails.').waitFor();
  await one.type('Rules', config);
  assert.doesNotMatch(await one.textOf('#notice'), /Saved/);
});

test('edits outlast a reload, take in a change of the file, and are saved with what the page hides', async (t) => {
  const config = `# A note\nupstream: {url: 'http://127.0.0.1:9000/u'}
introspection: {url: 'http://127.0.0.1:9000/i', client_id: a, client_secret: hunter2}\n\nclaims:\n  name: cn\n\nscopes: {}\n`;
  const { page, proxy, editor, textOf } = await open(t, config);
  assert.match(await textOf('#config .tray >> nth=0'), /may hold a secret/);
  await editor('Rules').fill((await editor('Rules').inputValue()).replace('name: cn', 'name: displayName'));
  proxy.write('proxy.yaml', `${config}remove: [locale]\n`);
  await page.reload();
  await textOf('#status');
  assert.match(await editor('Rules').inputValue(), /displayName[^]*remove: \[locale\]/);

  await page.getByRole('button', { name: 'Review and save' }).click();
  await page.getByText('+  name: displayName').waitFor();
  assert.doesNotMatch(await page.content(), /hunter2/);
  await page.getByRole('button', { name: 'Save', exact: true }).click();
  await page.getByText('Saved to proxy.yaml').waitFor();
  assert.equal(proxy.read('proxy.yaml'), `${config.replace('name: cn', 'name: displayName')}remove: [locale]\n`);

  proxy.write('proxy.yaml', config);
  await page.getByRole('checkbox', { name: 'profile' }).check();
  assert.match(await textOf('#outdated'), /has changed/);
});

test('a field whose claim has a rule offers to repoint it, and any field can be found', async (t) => {
  const { page, editor, type } = await open(t);
  const many = Object.fromEntries(Array.from({ length: 300 }, (_, number) => [`field${number}`, number]));
  await type('Upstream’s answer', JSON.stringify({ sub: 'u1', ...many, 'e-mail': 'A@b.test' }));
  await type('Rules', '# 😀\nclaims:\n  email: {from: mail, apply: [lowercase]}\n');
  await page.getByLabel('Find a field').fill('MAIL');
  assert.equal(await page.getByRole('button', { name: 'Start a rule for' }).count(), 1);
  await page.getByRole('button', { name: 'Start a rule for e-mail' }).click();
  await page.getByRole('button', { name: 'Make it read e-mail' }).click();
  assert.equal(await editor('Rules').inputValue(), '# 😀\nclaims:\n  email: {from: e-mail, apply: [lowercase]}\n');

  for (const name of ['new_claim', 'new_claim_2']) {
    await page.getByRole('button', { name: 'Start a rule for e-mail' }).click();
    await page.getByRole('button', { name: 'Add another claim' }).click();
    await page.locator(`article[aria-label=${name}]`).waitFor();
  }
});

test('scopes that the config fixes cannot be ticked', async (t) => {
  const { page, type, claims } = await open(t, `upstream: {url: 'http://127.0.0.1:9000/u'}\ntrust_upstream: {scopes: [openid, profile]}\n`);
  await type('Upstream’s answer', '{"sub": "u1", "name": "Mira", "email": "a@b.test"}');
  assert.deepEqual(await claims(), { sub: 'u1', name: 'Mira' });
  assert.equal(await page.getByRole('checkbox', { name: 'email' }).isDisabled(), true);
});

test('the focus stays after adding a scope, and a narrow window keeps the result in sight', async (t) => {
  const { page, editor, textOf } = await open(t);
  await page.getByLabel('Another scope').pressSequentially('extra');
  await page.keyboard.press('Enter');
  await textOf('#status');
  assert.equal(await page.getByRole('checkbox', { name: 'extra' }).isChecked(), true);
  assert.equal(await page.evaluate('document.activeElement.id'), 'other-scope');
  await page.keyboard.type('more');
  await page.keyboard.press('Shift+Tab');
  await textOf('#status');
  assert.equal(await page.evaluate('document.activeElement.value'), 'extra');

  await page.setViewportSize({ width: 600, height: 700 });
  for (const name of ['Rules', 'Upstream’s answer']) {
    await editor(name).press('End');
    const { y, height } = await page.locator('#result').boundingBox();
    assert.ok(y >= 0 && y + height <= 701, `the result is at ${y}`);
  }
});
