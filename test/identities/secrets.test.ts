import assert from 'node:assert/strict';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, test } from 'node:test';
import { Browser } from '../support/browser.js';
import { startIdp, startSp, stopAtResponse } from '../support/federation.js';
import { certificateBody, type KeyPair, keyPair } from '../support/keys.js';
import { tempDir, until } from '../support/system.js';
import { lastMessage, movableClock, setEnv, startPair, startUrl, userOn } from './support.js';

const PROVIDERS = 'applications.federation.entity.providers.saml2';
const KEYS = {
  first: await keyPair('idp'),
  second: await keyPair('sp'),
  third: await keyPair('sp-encryption'),
  elliptic: await keyPair('elliptic', { type: 'ec' }),
};
const { first, second, third, elliptic } = KEYS;

const bundle = (...pairs: KeyPair[]) =>
  pairs.map(({ privateKey, certificate }) => privateKey + certificate).join('');

/** The names of the keys whose certificates stand in the XML, in that order. */
function keysIn(xml: string) {
  const names = [...xml.matchAll(/X509Certificate>([^<]+)<\//g)].map(([, body]) =>
    Object.keys(KEYS).find((name) => certificateBody(KEYS[name].certificate) === body),
  );
  return [...new Set(names)];
}

async function publishedKeys(app, alias = `/${app.role}`) {
  return keysIn((await new Browser().get(`${app.url}/saml${alias}/metadata`)).text);
}

function secretFolder(t, files: Record<string, string> = {}) {
  const folder = tempDir(t);
  const write = (name: string, content: string) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { folder, write, remove: (name: string) => rmSync(join(folder, name)) };
}

const labelled = (secrets, hosted = {}) => ({
  hosted: { keys: undefined, secretLabel: 'main', ...hosted },
  config: { secrets },
});

describe('an IdP signs with the key from', () => {
  const SOURCES = {
    'a file with its short label': (t) => secretFolder(t, { 'main.signing': bundle(third) }).folder,
    "a .pem file with PingAM's label": (t) =>
      secretFolder(t, { [`am.${PROVIDERS}.main.signing.pem`]: bundle(third) }).folder,
    'a .key and a .crt file': (t) =>
      secretFolder(t, {
        'main.signing.key': third.privateKey,
        'main.signing.crt': third.certificate,
      }).folder,
    'an environment variable on one line'(t) {
      setEnv(t, { SAML_MAIN_SIGNING: bundle(third).replaceAll('\n', '\\n') });
      return { env: true };
    },
    'an async function': () => async (label) =>
      label === `am.${PROVIDERS}.main.signing` ? third : undefined,
  };
  for (const [name, source] of Object.entries(SOURCES)) {
    test(name, async (t) => {
      const { browser, login } = await startPair(t, { idp: labelled(source(t)) });
      userOn(await login());
      assert.deepEqual(keysIn(lastMessage(browser, 'SAMLResponse')), ['third']);
    });
  }
});

describe('precedence', () => {
  const inRealm = { metaAlias: '/north/idp' };

  test("is the provider's label, the realm's default, the global default", async (t) => {
    const { folder, remove } = secretFolder(t, {
      'main.signing': bundle(first),
      'north/default.idp.signing': bundle(second),
      'default.idp.signing': bundle(third),
      'default.sp.signing': bundle(elliptic),
      'south/default.idp.signing': bundle(elliptic),
    });
    const idp = await startIdp(t, labelled(folder, inRealm));
    const seen = await publishedKeys(idp, inRealm.metaAlias);
    for (const name of ['main.signing', 'north/default.idp.signing']) {
      remove(name);
      await idp.federation.reloadSecrets();
      seen.push(...(await publishedKeys(idp, inRealm.metaAlias)));
    }
    assert.deepEqual(seen, ['first', 'second', 'third']);
  });

  test('is the same in the environment and for a function', async (t) => {
    setEnv(t, {
      SAML_NORTH_DEFAULT_IDP_SIGNING: bundle(second),
      SAML_DEFAULT_IDP_SIGNING: bundle(third),
    });
    const resolve = (label, { realm }) =>
      label === `am.default.${PROVIDERS}.idp.signing` && { '/north': second, '/': third }[realm];

    for (const secrets of [{ env: true }, resolve]) {
      const idp = await startIdp(t, labelled(secrets, inRealm));
      assert.deepEqual(await publishedKeys(idp, inRealm.metaAlias), ['second']);
    }
  });

  test('for one label is keys, folder, environment, function', async (t) => {
    setEnv(t, { SAML_MAIN_SIGNING: bundle(second) });
    const { folder } = secretFolder(t, { 'main.signing': bundle(first) });
    const resolve = (label) => (label.endsWith('main.signing') ? third : undefined);

    for (const [secrets, keys, expected] of [
      [{ folder, env: true, resolve }, { signing: elliptic }, 'elliptic'],
      [{ folder, env: true, resolve }, undefined, 'first'],
      [{ env: true, resolve }, undefined, 'second'],
      [{ resolve }, undefined, 'third'],
    ]) {
      const idp = await startIdp(t, labelled(secrets, { keys }));
      assert.deepEqual(await publishedKeys(idp), [expected]);
    }
  });
});

describe('other secrets', () => {
  test("an SP's mtls certificate is published for signing", async (t) => {
    const { folder } = secretFolder(t, { 'default.sp.mtls': bundle(third) });
    const sp = await startSp(t, labelled(folder));
    assert.deepEqual(await publishedKeys(sp), ['third']);
    assert.match(sp.metadata(), /KeyDescriptor use="signing"/);
  });

  test('a basicauth secret that is no text is refused', async (t) => {
    const resolve = (name) => (name.endsWith('basicauth') ? { password: 'one' } : undefined);
    const hosted = { secretLabel: 'soap', basicAuth: { username: 'sp' } };
    await assert.rejects(async () => {
      const idp = await startIdp(t, { hosted, config: { secrets: { resolve } } });
      await idp.federation.ready;
    }, /basicauth secret must be text/);
  });

  test('a basicauth secret wins over the password on both sides, and rotates', async (t) => {
    const [atSp, atIdp] = [1, 2].map(() => secretFolder(t, { 'soap.basicauth': 'one\n' }));
    const basic = (password) => ({ secretLabel: 'soap', basicAuth: { username: 'sp', password } });
    const { sp, idp, login } = await startPair(t, {
      sp: { config: { secrets: atSp.folder } },
      remoteIdp: basic('ignored'),
      idp: { hosted: basic('also ignored'), config: { secrets: atIdp.folder } },
    });
    const artifact = { binding: 'artifact' };
    userOn(await login(artifact));

    atIdp.write('soap.basicauth', '');
    await assert.rejects(idp.federation.reloadSecrets(), /soap\.basicauth is unusable/);
    userOn(await login(artifact));

    atIdp.write('soap.basicauth', 'two');
    await idp.federation.reloadSecrets();
    assert.equal((await login(artifact)).json.user, undefined);
    assert.equal(idp.rejected.at(-1).code, 'caller_unauthenticated');

    atSp.write('soap.basicauth', 'two');
    await sp.federation.reloadSecrets();
    userOn(await login(artifact));
  });

  test('basicauth has no default', async (t) => {
    const { folder } = secretFolder(t, { 'default.idp.basicauth': 'one' });
    const options = { hosted: { basicAuth: { username: 'sp' } }, config: { secrets: folder } };
    await assert.rejects(startIdp(t, options), /basicAuth.*Give a password/s);
  });

  test('a missing or broken one stops the start, and the error names its label', async (t) => {
    const { folder, write } = secretFolder(t);
    await assert.rejects(startIdp(t, labelled(folder)), /the secret "main\.signing"/);
    await assert.rejects(
      startIdp(
        t,
        labelled(() => undefined),
      ),
      /the secret "main\.signing"/,
    );
    await assert.rejects(startIdp(t, labelled(undefined)), /secretLabel.*Set "secrets"/s);

    write('main.signing', first.privateKey + second.certificate);
    await assert.rejects(startIdp(t, labelled(folder)), /main\.signing is unusable.*not match/s);
  });
});

describe('rotation', () => {
  test('of a signing key fails no login, not even one in flight', async (t) => {
    const { folder, write } = secretFolder(t, { 'main.signing': bundle(first) });
    const { sp, idp, browser, login } = await startPair(t, { idp: labelled(folder) });
    async function rotateTo(...pairs: KeyPair[]) {
      const inFlight = await stopAtResponse(browser, startUrl(sp));
      write('main.signing', bundle(...pairs));
      await idp.federation.reloadSecrets();
      userOn(await browser.send(inFlight));
      userOn(await login());
      const [signer] = keysIn(lastMessage(browser, 'SAMLResponse'));
      await sp.trust(idp.metadata());
      return { signer, published: await publishedKeys(idp) };
    }

    assert.deepEqual(
      [await rotateTo(first, third), await rotateTo(third, first), await rotateTo(third)],
      [
        { signer: 'first', published: ['first', 'third'] },
        { signer: 'third', published: ['third', 'first'] },
        { signer: 'third', published: ['third'] },
      ],
    );
  });

  test('of an encryption key keeps the old one for graceSeconds', async (t) => {
    const { clock, advance } = movableClock();
    let current = first;
    const resolve = (label) => (label.endsWith('main.encryption') ? current : undefined);
    const { hosted, config } = labelled({ resolve, graceSeconds: 3600 });
    const { sp, idp, login } = await startPair(t, {
      sp: { hosted, config: { ...config, clock } },
      idp: { config: { clock } },
      remoteSp: { requireEncrypted: { assertion: true } },
    });
    current = third;
    await sp.federation.reloadSecrets();
    assert.deepEqual(await publishedKeys(sp), ['third']);

    advance(3000);
    await sp.federation.reloadSecrets();
    userOn(await login());
    advance(601);
    assert.equal((await login()).json.code, 'decryption_failed');

    await idp.trust({ metadata: sp.metadata(), requireEncrypted: { assertion: true } });
    userOn(await login());
  });

  test('happens by itself every refreshSeconds', async (t) => {
    const { folder, write } = secretFolder(t, { 'main.signing': bundle(first) });
    const idp = await startIdp(t, labelled({ folder, refreshSeconds: 0.05 }));
    write('main.signing', bundle(first, third));
    await until(async () => (await publishedKeys(idp)).join() === 'first,third');
  });

  for (const [what, next] of Object.entries({
    'half a file': () => bundle(third).slice(0, 900),
    'a key with the wrong certificate': () => ({ ...third, certificate: second.certificate }),
    'an empty list': () => [],
    'a key that fits no listed algorithm': () => elliptic,
    'a vault that is down': () => Promise.reject(new Error('down')),
  })) {
    test(`to ${what} is reported, and the last good key still signs`, async (t) => {
      let read: () => unknown = () => first;
      const resolve = (label) => (label.endsWith('main.signing') ? read() : undefined);
      const hosted = { algorithms: { signing: 'rsa-sha256' } };
      const { idp, login } = await startPair(t, { idp: labelled(resolve, hosted) });
      read = next;

      await assert.rejects(idp.federation.reloadSecrets(), /hostedIdps\[0\]\.secretLabel/);
      userOn(await login());
    });
  }
});
