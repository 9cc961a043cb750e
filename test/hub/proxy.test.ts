import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertSchemaValid, needsSchemas } from '../peers/xmllint.js';
import { Browser, carries, goesTo, withMessage, withParameters } from '../support/browser.js';
import { logIn, startIdp, startSp, userAt } from '../support/federation.js';
import { SIGNATURE } from '../support/forge.js';
import { keyPair } from '../support/keys.js';
import {
  lastResponseTo,
  NAMES,
  namesOn,
  pickAndLogIn,
  requestTo,
  scopingFor,
  startChain,
  startHub,
  startUrl,
  statusAt,
  valuesIn,
} from './hub.js';

const CLASSES = 'urn:oasis:names:tc:SAML:2.0:ac:classes:';
const AUTHORITIES = /<saml:AuthenticatingAuthority>(.*?)</g;
const REQUESTERS = /<samlp:RequesterID>(.*?)</g;
const ENTRIES = /ProviderID="(.*?)"/g;

/** An upstream IdP that changes each assertion before it signs. */
function asserting(change: (assertion) => void) {
  return {
    hosted: { adapter: { preSignResponse: ({ response }) => void change(response.assertion) } },
  };
}

for (const session of [true, false]) {
  const setUp = session ? 'with express-session' : 'with no session middleware';

  test(`a hub ${setUp} issues its own assertion from the upstream attributes`, async (t) => {
    const { hub, sp, idp, browser } = await startChain(t, { hub: { session } });
    const page = await logIn(browser, `${sp.url}/private/report`);

    assert.equal(page.url, `${sp.url}/private/report`);
    assert.equal(page.json.user.issuer, hub.idp.entityID);
    assert.deepEqual(page.json.user.attributes, {
      mail: ['ada@example.com'],
      groups: ['staff', 'admins'],
      home: [idp.entityID],
    });
    assert.deepEqual(valuesIn(lastResponseTo(browser, sp), AUTHORITIES), [idp.entityID]);
    assert.deepEqual(hub.log, []);
  });

  for (const start of ['sp', 'idp', 'hub']) {
    test(`a logout at the ${start} clears both SPs and the IdP of a hub ${setUp}`, async (t) => {
      const { hub, sp, otherSp, idp, browser } = await startChain(t, { hub: { session } });
      await logIn(browser, `${sp.url}/private`);
      assert.ok((await browser.get(`${otherSp.url}/private`)).json.user);

      const urls = {
        sp: sp.endpoint('/logout'),
        idp: idp.endpoint('/logout'),
        hub: `${hub.url}/saml/idp/logout`,
      };
      const page = await browser.get(urls[start]);
      assert.equal(page.url, new URL('/', urls[start]).href);
      for (const app of [sp, otherSp, idp]) assert.equal(await userAt(browser, app), undefined);
      assert.deepEqual([...hub.log, ...sp.log, ...idp.log], []);
    });
  }

  test(`a second SP goes to the session's IdP without the chooser, at a hub ${setUp}`, async (t) => {
    const { sp, otherSp, idps, browser } = await startChain(t, { idps: 3, hub: { session } });
    await pickAndLogIn(browser, await browser.get(`${sp.url}/private`), NAMES[1]);

    const { user } = (await browser.get(`${otherSp.url}/private`)).json;
    assert.deepEqual(user.attributes.home, [idps[1].entityID]);
    await browser.get(sp.endpoint('/logout'));
    assert.deepEqual(namesOn(await browser.get(`${sp.url}/private`)), [
      NAMES[1],
      NAMES[0],
      NAMES[2],
    ]);
  });
}

test('a logout visits the SPs before the upstream IdP, and reports one that it missed', async (t) => {
  const { hub, sp, otherSp, idp, entries, remoteSps, browser } = await startChain(t);
  const singleLogout = { binding: 'redirect', location: otherSp.endpoint('/slo') };
  await hub.trust(entries, [remoteSps[0], { ...remoteSps[1], services: { singleLogout } }]);
  const logInAtBoth = async () => {
    await logIn(browser, `${sp.url}/private`);
    await logIn(browser, `${otherSp.url}/private`);
  };

  await logInAtBoth();
  await requestTo(browser, idp, sp.endpoint('/logout'));
  assert.equal(await userAt(browser, otherSp), undefined);

  await logInAtBoth();
  await otherSp.server.close();
  await browser.get(sp.endpoint('/logout'));
  assert.deepEqual(statusAt(browser, sp), ['Success', 'PartialLogout']);
  assert.equal(await userAt(browser, idp), undefined);
});

test('the upstream request carries what the SP asked for', needsSchemas, async (t) => {
  const { hub, sp, idp, request, browser } = await startChain(t);
  request.scoping = {
    ...scopingFor(['urn:unknown', idp.entityID], 3),
    requesterIDs: ['urn:first'],
  };
  request.extensions = ['<x:Hint xmlns:x="urn:x">blue</x:Hint>'];
  request.providerName = 'The wiki';
  const options = {
    forceAuthn: true,
    isPassive: true,
    authnContext: 'X509',
    authnContextComparison: 'minimum',
    nameIDFormat: 'persistent',
    allowCreate: false,
    binding: 'artifact',
  };
  const xml = await requestTo(browser, idp, startUrl(sp, options));

  assertSchemaValid(xml);
  for (const part of [
    'ForceAuthn="true"',
    'IsPassive="true"',
    'ProviderName="The wiki"',
    'ProtocolBinding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact"',
    'Comparison="minimum"',
    `>${CLASSES}X509<`,
    'Format="urn:oasis:names:tc:SAML:2.0:nameid-format:persistent"',
    `SPNameQualifier="${hub.sp.entityID}"`,
    'AllowCreate="false"',
    '>blue</x:Hint>',
    'ProxyCount="2"',
  ]) {
    assert.ok(xml.includes(part), `${part} in ${xml}`);
  }
  assert.deepEqual(valuesIn(xml, ENTRIES), ['urn:unknown', idp.entityID]);
  assert.deepEqual(valuesIn(xml, REQUESTERS), ['urn:first', sp.entityID]);
});

test('artifacts work on both legs, and an IdP that issues none is asked for a POST', async (t) => {
  const { hub, sp, idp, entries, remoteSps, browser } = await startChain(t);
  const url = startUrl(sp, { binding: 'artifact' });
  assert.ok((await logIn(browser, url)).json.user);
  assert.equal(browser.history.filter(({ request }) => carries('SAMLart')(request)).length, 2);

  await hub.trust([{ ...entries[0], services: { artifactResolution: [] } }], remoteSps);
  assert.match(await requestTo(new Browser(), idp, url), /ProtocolBinding="[^"]*HTTP-POST"/);
});

test('without Scoping, the count less one and the configured list go upstream', async (t) => {
  for (const [count, sent] of [
    [3, 2],
    [0, 0],
    [undefined, 9],
  ]) {
    const { sp, idp, browser } = await startChain(t, {
      idpProxy: (idps) => ({ always: true, count, idps }),
    });
    const xml = await requestTo(browser, idp, `${sp.url}/private`);
    assert.deepEqual(valuesIn(xml, /ProxyCount="(\d+)"/g), [String(sent)]);
    assert.deepEqual(valuesIn(xml, ENTRIES), [idp.entityID]);
  }
});

test('a hosted SP sends Scoping of its own', needsSchemas, async (t) => {
  const idpProxy = { count: 2, idps: ['urn:one', 'urn:two'] };
  const { hub, sp, browser } = await startChain(t, { sp: { hosted: { idpProxy } } });
  const xml = await requestTo(browser, hub, `${sp.url}/private`);
  assertSchemaValid(xml);
  assert.match(xml, /ProxyCount="2"/);
  assert.deepEqual(valuesIn(xml, ENTRIES), idpProxy.idps);
});

test('the settings and the Scoping decide between proxying and the local login', async (t) => {
  const { hub, sp, idp, entries, request } = await startChain(t, {
    hub: { idp: { authUrl: '/' } },
  });
  const cases = [
    [undefined, scopingFor([], 2), hub],
    [{}, undefined, hub],
    [{}, scopingFor([]), idp],
    [{}, scopingFor([], 1), idp],
    [{ always: true }, undefined, idp],
    [{ always: true }, scopingFor([], 0), hub],
    [{ always: true }, scopingFor([hub.idp.entityID]), hub],
  ];
  for (const [idpProxy, scoping, expected] of cases) {
    await hub.trust(entries, [{ metadata: sp.metadata(), idpProxy }]);
    request.scoping = scoping;
    const page = await new Browser().get(`${sp.url}/private`);
    assert.equal(new URL(page.url).origin, expected.url, JSON.stringify([idpProxy, scoping]));
  }
});

test('a request that cannot be proxied gets the status that says why', async (t) => {
  const { hub, sp, idp, request, browser } = await startChain(t);
  const cases = [
    [scopingFor([], 0), 'ProxyCountExceeded'],
    [scopingFor(['urn:unknown']), 'NoSupportedIDP'],
    [{ requesterIDs: [idp.entityID] }, 'NoAvailableIDP'],
    [{ requesterIDs: [hub.sp.entityID] }, 'RequestDenied'],
  ];
  for (const [scoping, status] of cases) {
    request.scoping = scoping;
    assert.equal((await browser.get(`${sp.url}/private`)).json.code, 'status_not_success');
    assert.deepEqual(statusAt(browser, sp), ['Responder', status]);
  }
});

test('upstream failures reach the SP', async (t) => {
  const { sp, browser } = await startChain(t);
  await browser.get(startUrl(sp, { isPassive: true }));
  assert.deepEqual(statusAt(browser, sp), ['Responder', 'NoPassive']);
  await browser.get(startUrl(sp, { authnContext: 'X509' }));
  assert.deepEqual(statusAt(browser, sp), ['Responder', 'NoAuthnContext']);
  assert.equal(await userAt(browser, sp), undefined);
});

test('an upstream answer that falls short of the request gives the SP no assertion', async (t) => {
  let change: object;
  const { hub, sp } = await startChain(t, {
    idp: asserting((each) => Object.assign(each, change)),
  });
  const cases = [
    [
      { authnContext: 'PasswordProtectedTransport' },
      { authnContext: `${CLASSES}Password` },
      'NoAuthnContext',
    ],
    [{ forceAuthn: true }, { authnInstant: Date.now() - 3_600_000 }, 'AuthnFailed'],
    [{}, { authenticatingAuthorities: [hub.idp.entityID] }, 'RequestDenied'],
    [{}, { proxyRestriction: { count: 0, audiences: [] } }, 'RequestDenied'],
    [{}, { proxyRestriction: { audiences: ['urn:other'] } }, 'RequestDenied'],
  ];
  for (const [options, changed, status] of cases) {
    const browser = new Browser();
    change = changed;
    await logIn(browser, startUrl(sp, options));
    assert.equal(statusAt(browser, sp)[1], status);
    assert.equal(await userAt(browser, sp), undefined);
  }
});

test(
  'the context, the times and a narrowed ProxyRestriction go down to the SP',
  needsSchemas,
  async (t) => {
    const end = Math.round(Date.now() / 1000) * 1000 + 3_600_000;
    const { sp, idp, browser } = await startChain(t, {
      idp: asserting((assertion) =>
        Object.assign(assertion, {
          authnContext: `${CLASSES}X509`,
          authnInstant: end - 7_200_000,
          sessionNotOnOrAfter: end,
          authenticatingAuthorities: ['urn:origin'],
          proxyRestriction: { count: 2, audiences: [sp.entityID] },
        }),
      ),
    });
    const { user } = (await logIn(browser, `${sp.url}/private`)).json;
    const xml = lastResponseTo(browser, sp);

    assertSchemaValid(xml);
    assert.equal(user.authnContext, `${CLASSES}X509`);
    assert.deepEqual(valuesIn(xml, AUTHORITIES), ['urn:origin', idp.entityID]);
    assert.deepEqual(
      valuesIn(xml, /(?:AuthnInstant|SessionNotOnOrAfter)="(.*?)"/g).map(Date.parse),
      [end - 7_200_000, end],
    );
    assert.ok(xml.includes(`<saml:ProxyRestriction Count="1"><saml:Audience>${sp.entityID}<`));
  },
);

test("a ProxyRestriction also binds an IdP that answers from its app's SAML session", async (t) => {
  let count: number;
  const restrict = (assertion) => (assertion.proxyRestriction = { count, audiences: [] });
  const [sp, idp] = await Promise.all([startSp(t), startIdp(t, asserting(restrict))]);
  const hostedIdps = [{ metaAlias: '/idp', keys: { signing: await keyPair('hub') } }];
  const config = { hostedIdps, remoteSps: [{ metadata: sp.metadata() }] };
  const portal = await (await startSp(t, { config })).trust(idp.metadata());
  await idp.trust(portal.metadata());
  await sp.trust(portal.federation.hostedIdp().metadata());

  const responseUnder = async (hops: number) => {
    const browser = new Browser();
    count = hops;
    await logIn(browser, `${portal.url}/private`);
    await browser.get(`${sp.url}/private`);
    return lastResponseTo(browser, sp);
  };
  assert.match(await responseUnder(1), /<saml:ProxyRestriction Count="0"/);
  assert.match(await responseUnder(0), /status:RequestDenied/);
});

test('an IdP that only a lookup finds serves where idps or an IDPList names it', async (t) => {
  const asked = [];
  const resolveRemoteIdp = (entityID: string) => {
    asked.push(entityID);
    if (entityID === 'urn:broken') throw new Error('The database is down.');
    return entries[idps.findIndex((idp) => idp.entityID === entityID)];
  };
  const { hub, sp, idps, entries, request } = await startChain(t, {
    idps: 3,
    hub: { config: { resolveRemoteIdp } },
  });
  const entityIDs = idps.map(({ entityID }) => entityID);
  const trust = (list: string[]) =>
    hub.trust([], [{ metadata: sp.metadata(), idpProxy: { always: true, idps: list } }]);
  const browser = new Browser();

  await trust(['urn:broken', ...entityIDs.slice(1)]);
  const chooser = await browser.get(`${sp.url}/private`);
  assert.deepEqual(namesOn(chooser), NAMES.slice(1));
  assert.deepEqual((await pickAndLogIn(browser, chooser, NAMES[2])).json.user.attributes.home, [
    entityIDs[2],
  ]);

  await trust([]);
  asked.length = 0;
  request.scoping = scopingFor([
    entityIDs[0],
    ...Array.from({ length: 30 }, (_, index) => `urn:${index}`),
  ]);
  assert.deepEqual((await logIn(new Browser(), `${sp.url}/private`)).json.user.attributes.home, [
    entityIDs[0],
  ]);
  assert.equal(new Set(asked).size, 10);
});

test('a persistent NameID is stable, and differs for each SP and person', async (t) => {
  const { sp, otherSp } = await startChain(t);
  const nameIDAt = async (app, username: string) =>
    (await logIn(new Browser(), startUrl(app, { nameIDFormat: 'persistent' }), username)).json.user
      .nameID;
  const first = await nameIDAt(sp, 'ada');

  assert.equal(await nameIDAt(sp, 'ada'), first);
  assert.equal(new Set([first, await nameIDAt(otherSp, 'ada'), await nameIDAt(sp, 'bob')]).size, 3);
});

test('the same upstream value under another NameQualifier is another person', async (t) => {
  let nameQualifier: string | undefined;
  const { sp, idp } = await startChain(t, {
    idp: asserting((each) => Object.assign(each.nameID, { nameQualifier })),
  });
  const nameIDUnder = async (qualifier?: string) => {
    nameQualifier = qualifier;
    const page = await logIn(new Browser(), startUrl(sp, { nameIDFormat: 'persistent' }));
    return page.json.user.nameID;
  };
  const own = await nameIDUnder(idp.entityID);

  assert.equal(await nameIDUnder(undefined), own);
  assert.equal(new Set([own, await nameIDUnder('urn:a'), await nameIDUnder('urn:b')]).size, 3);
});

test('an address that changes hands is logged without the upstream NameIDs', async (t) => {
  const format = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent';
  let value = 'first-secret';
  const { hub, sp } = await startChain(t, {
    idp: asserting((each) => Object.assign(each.nameID, { format, value })),
  });
  const start = () => logIn(new Browser(), startUrl(sp, { nameIDFormat: 'emailAddress' }));
  await start();
  const owners: string[] = [];
  hub.federation.on('rejected', ({ error }) => owners.push(error.cause.owner));

  value = 'second-secret';
  assert.equal((await start()).json.code, 'status_not_success');
  assert.match(hub.log.join(), /link_conflict.*ada@example\.com/);
  assert.doesNotMatch(hub.log.join(), /-secret/);

  await hub.federation.hostedIdp().unlink(owners[0]);
  assert.equal((await start()).json.user.nameID, 'ada@example.com');
});

test("an upstream's Requester stays, except where erratum 65 demands Responder", async (t) => {
  const { hub, sp, browser } = await startChain(t);
  for (const [subCode, expected] of [
    ['NoAuthnContext', 'Responder'],
    ['ProxyCountExceeded', 'Responder'],
    ['RequestDenied', 'Requester'],
  ]) {
    const failure = await browser.stopAt(carries('SAMLResponse', hub.url), () =>
      browser.get(startUrl(sp, { isPassive: true })),
    );
    const restated = withMessage(failure, (xml) =>
      xml.replace(SIGNATURE, '').replace(':Responder', ':Requester').replace('NoPassive', subCode),
    );
    await browser.send(restated);
    assert.deepEqual(statusAt(browser, sp), [expected, subCode]);
  }
});

test('the hub refuses an upstream response that is altered, moved, misrouted or repeated', async (t) => {
  const { hub, sp, browser } = await startChain(t);
  const stop = () =>
    browser.stopAt(carries('SAMLResponse', hub.url), () => logIn(browser, `${sp.url}/login`));
  const [response, other] = [await stop(), await stop()];
  const codeOf = async (request, sender = browser) => (await sender.send(request)).json.code;
  const RelayState = new URLSearchParams(response.body).get('RelayState');

  assert.equal(
    await codeOf(withMessage(response, (xml) => xml.replace('ada@', 'bob@'))),
    'digest_mismatch',
  );
  assert.equal(await codeOf(response, new Browser()), 'browser_mismatch');
  assert.equal(await codeOf(withParameters(other, { RelayState })), 'in_response_to_mismatch');
  assert.equal(await userAt(browser, sp), undefined);
  assert.ok((await browser.send(response)).json.user);
  assert.equal(await codeOf(response), 'replayed');
});

test('preSendResponse can hold a proxied login, which only its own live session resumes', async (t) => {
  const seen = [];
  const preSendResponse = ({ req, res, user, resumeUrl }) => {
    if (req.query.agreed) return false;
    seen.push(user.mail);
    res.json({ next: `${resumeUrl}&agreed=1` });
    return true;
  };
  const { hub, sp, idp, browser } = await startChain(t, {
    hub: { idp: { adapter: { preSendResponse } } },
  });
  const hold = async () => (await logIn(browser, `${sp.url}/login`)).json.next;

  const stranger = new Browser();
  await stranger.get(await hold());
  assert.deepEqual(statusAt(stranger, sp), ['Responder']);
  assert.match(hub.log.at(-1), /^browser_mismatch/);

  const beforeLogout = await hold();
  await browser.get(idp.endpoint('/logout'));
  await browser.get(beforeLogout);
  assert.deepEqual(statusAt(browser, sp), ['Responder', 'AuthnFailed']);

  assert.deepEqual((await browser.get(await hold())).json.user.attributes.mail, [
    'ada@example.com',
  ]);
  assert.deepEqual(seen, Array(3).fill(['ada@example.com']));
});

test('one entity in both roles has one metadata document, and logs in and out', async (t) => {
  const entity = { entityID: 'urn:hub' };
  const { hub, sp, idp, browser } = await startChain(t, { hub: { idp: entity, sp: entity } });
  assert.match(hub.idp.metadata(), /IDPSSODescriptor.*SPSSODescriptor/s);

  assert.equal((await logIn(browser, `${sp.url}/private`)).json.user.issuer, 'urn:hub');
  await browser.get(idp.endpoint('/logout'));
  assert.equal(await userAt(browser, sp), undefined);
});

test('with several hosted SPs in the realm, proxySp names the one that proxies', async (t) => {
  const keys = { signing: await keyPair('hub') };
  const config = { hostedSps: ['/other', '/sp'].map((metaAlias) => ({ metaAlias, keys })) };
  const named = await startChain(t, { hub: { config, idp: { proxySp: '/sp' } } });
  assert.ok((await logIn(named.browser, `${named.sp.url}/private`)).json.user);

  const unnamed = await startChain(t, { hub: { config } });
  await unnamed.browser.get(`${unnamed.sp.url}/private`);
  assert.match(unnamed.hub.log[0], /^setup_incomplete: .*hostedIdps\[0\]\.proxySp/);
});

test('two hubs in a row both appear in the assertion, and a ring of them is broken', async (t) => {
  const [sp, near, far, idp] = await Promise.all([
    startSp(t),
    startHub(t),
    startHub(t),
    startIdp(t),
  ]);
  const proxied = (metadata: string, idps = []) => ({ metadata, idpProxy: { always: true, idps } });
  await sp.trust(near.idp.metadata());
  await idp.trust(far.sp.metadata());
  await near.trust(
    [{ metadata: far.idp.metadata() }],
    [proxied(sp.metadata(), [far.idp.entityID]), proxied(far.sp.metadata())],
  );
  await far.trust([{ metadata: idp.metadata() }], [proxied(near.sp.metadata())]);

  const browser = new Browser();
  assert.ok((await logIn(browser, `${sp.url}/private`)).json.user);
  assert.deepEqual(valuesIn(lastResponseTo(browser, sp), AUTHORITIES), [
    idp.entityID,
    far.idp.entityID,
  ]);
  await browser.get(sp.endpoint('/logout'));
  assert.equal(await userAt(browser, idp), undefined);

  await far.trust([{ metadata: near.idp.metadata() }], [proxied(near.sp.metadata())]);
  await browser.get(`${sp.url}/private`);
  assert.deepEqual(statusAt(browser, sp), ['Responder', 'RequestDenied']);
  assert.match(near.log[0], /^proxy_loop/);
});

test('idps, useFinder, forAllSps and the IDPList decide what the hub offers', async (t) => {
  const cases = [
    { idpProxy: (idps) => ({ always: true, idps: idps.slice(1) }), names: NAMES.slice(1) },
    { idpProxy: (idps) => ({ always: true, idps: idps.slice(2), useFinder: true }), names: NAMES },
    {
      idpProxy: (idps) => ({ always: true, idps: idps.slice(2) }),
      hub: { idp: { idpFinder: { forAllSps: true } } },
      names: NAMES,
    },
  ];
  for (const { names, ...options } of cases) {
    const { sp, idps, request, browser } = await startChain(t, { idps: 3, ...options });
    assert.deepEqual(namesOn(await browser.get(`${sp.url}/private`)), names);

    request.scoping = scopingFor([idps[0].entityID, idps[2].entityID]);
    const page = await browser.get(`${sp.url}/private`);
    if (names.includes(NAMES[0])) assert.deepEqual(namesOn(page), [NAMES[0], NAMES[2]]);
    else assert.equal(new URL(page.url).origin, idps[2].url);
  }
});

test("the hub's chooser refuses an IdP that it did not offer, and can be reloaded", async (t) => {
  const { sp, idps, browser } = await startChain(t, {
    idps: 3,
    idpProxy: (all) => ({ always: true, idps: all.slice(1) }),
  });
  const chooser = await browser.get(`${sp.url}/private`);
  const choice = await browser.stopAt(goesTo(chooser.url), () => browser.click(chooser, NAMES[1]));
  const refused = await browser.send(withParameters(choice, { SAMLIdP: idps[0].entityID }));

  assert.deepEqual([refused.status, refused.json.code], [400, 'idp_not_offered']);
  assert.ok((await pickAndLogIn(browser, await browser.get(chooser.url), NAMES[1])).json.user);
});

test('a passive request gets NoPassive in place of the chooser', async (t) => {
  const { sp, browser } = await startChain(t, { idps: 3 });
  await browser.get(startUrl(sp, { isPassive: true }));
  assert.deepEqual(statusAt(browser, sp), ['Responder', 'NoPassive']);
});

test("the hub's find sees the SP and its request", async (t) => {
  const seen = [];
  const find = ({ sp, request, candidates }) => {
    seen.push([sp, request.issuer, candidates.map(({ displayName }) => displayName)]);
    return candidates[2].entityID;
  };
  const { sp, idps, browser } = await startChain(t, {
    idps: 3,
    hub: { idp: { idpFinder: { find } } },
  });
  const { user } = (await logIn(browser, `${sp.url}/private`)).json;

  assert.deepEqual(user.attributes.home, [idps[2].entityID]);
  assert.deepEqual(seen, [[sp.entityID, sp.entityID, NAMES]]);
});
