import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

import { chromium, firefox } from 'playwright-core';

import { listen } from './net.js';

/** A browser has no business beyond loopback. */
const LAUNCHERS = {
  Chromium: () =>
    chromium.launch({
      executablePath: find('chromium'),
      args: ['--disable-quic', '--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    }),
  // This channel drives a stock Firefox, through WebDriver BiDi. From 1.65 on, Playwright sends a command
  // that Firefox ESR does not know.
  Firefox: () =>
    firefox.launch({
      channel: 'moz-firefox',
      executablePath: find('firefox-esr'),
      firefoxUserPrefs: { 'network.dns.disabled': true, 'network.proxy.type': 0, 'dom.events.testing.asyncClipboard': true },
    }),
};
export const BROWSERS = Object.keys(LAUNCHERS);

export async function openPage(t, name = 'Chromium') {
  const browser = await LAUNCHERS[name]();
  t.after(() => browser.close());
  return browser.newPage();
}

/** Serves an empty page on an origin of its own, and returns that origin. */
export async function serveApplication(t) {
  const { origin } = await listen(t, (_request, response) => {
    response.setHeader('content-type', 'text/html').end('<!doctype html><title>Application</title>');
  });
  return origin;
}

function find(program) {
  const candidates = process.env.PATH.split(delimiter).map((directory) => join(directory, program));
  const found = candidates.find((path) => existsSync(path));
  if (!found) throw new Error(`${program} is not on PATH; \`make test-all\` installs it`);
  return found;
}
