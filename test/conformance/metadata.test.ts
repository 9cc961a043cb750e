// SAML 2.0 Metadata, with its errata. Section numbers are those of the standard.
import 'reflect-metadata';
import assert from 'node:assert/strict';
import { createPrivateKey, webcrypto } from 'node:crypto';
import { describe, test } from 'node:test';
import { X509Certificate, X509CertificateGenerator } from '@peculiar/x509';
import { memoryStore } from 'express-saml-suite';
import {
  aggregate,
  bareSp,
  entities,
  entity,
  loginTarget,
  manualClock,
  outcome,
  publish,
  publisherKey,
  spWith,
  validFor,
} from '../metadata/support.js';
import { assertSchemaValid, needsSchemas, needsXmlsec, xmlsecSign } from '../peers/checkers.js';
import {
  artifactRoutes,
  basic,
  envelope,
  postSoap,
  resolve,
  startTwoSps,
  statusesOf,
  stopAtArtifact,
  writeRequest,
} from '../services/support.js';
import { Browser, carries, messageRequest, parameters, readMessage } from '../support/browser.js';
import { logIn, startFederation, startIdp, startSp } from '../support/federation.js';
import { certificateBody, keyPair } from '../support/keys.js';
import { until } from '../support/system.js';

const SSO = 'https://sso.example/1';
const metadataCertificate = publisherKey.certificate;
const sign = (xml: string) => xmlsecSign(xml, publisherKey);

async function issuedKeyPair() {
  const [issuer, own] = [await keyPair('other'), await keyPair('idp')];
  const signingAlgorithm = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' };
  const pkcs8 = createPrivateKey(issuer.privateKey).export({ type: 'pkcs8', format: 'der' });
  const certificate = await X509CertificateGenerator.create({
    subject: 'CN=leaf',
    issuer: new X509Certificate(issuer.certificate).subjectName,
    publicKey: new X509Certificate(own.certificate).publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', pkcs8, signingAlgorithm, false, ['sign']),
    signingAlgorithm,
  });
  return { issuer, leaf: { ...own, certificate: certificate.toString('pem') } };
}

/** Waits for the refresh to end, since the next one falls due by the clock of that moment. */
async function refresh(sp, advance: (seconds: number) => void, entityID?: string) {
  const failures = () => sp.log.filter((line) => /copy stays|no longer trusted/.test(line)).length;
  const before = failures();
  let isRefreshed = false;
  sp.federation.on('metadataRefreshed', () => (isRefreshed = true));
  advance(4000);
  await until(async () => {
    await loginTarget(sp, entityID);
    return isRefreshed || failures() > before;
  });
}

describe('our own metadata', () => {
  test('2.3.2: says how long it may be kept', needsSchemas, async (t) => {
    for (const app of [await startSp(t), await startIdp(t)]) {
      for (const sign of [false, true]) {
        const xml = app.hosted.metadata({ sign });
        assert.match(xml, /<md:EntityDescriptor [^>]*cacheDuration="PT1H"/);
        assertSchemaValid(xml);
      }
    }
  });

  test('2.4.2, 2.4.3: has no ResponseLocation where no response comes', async (t) => {
    const at = (binding: string) => ({
      binding,
      location: 'https://idp.example/in',
      responseLocation: 'https://idp.example/back',
    });
    const services = {
      singleSignOn: at('redirect'),
      artifactResolution: at('soap'),
      nameIDMapping: at('soap'),
      singleLogout: at('redirect'),
    };
    const xml = (await startIdp(t, { hosted: { services } })).metadata();
    const names = [...xml.matchAll(/<md:(\w+) [^>]*ResponseLocation=/g)].map(([, name]) => name);
    assert.deepEqual(names, ['SingleLogoutService']);
  });

  for (const path of ['/saml/sp/metadata', '/saml/ExportSamlMetadata']) {
    test(`4.3.1: is not sent again to a consumer that has it, at ${path}`, async (t) => {
      const sp = await startSp(t, { config: { urlLayout: 'pingam' } });
      const get = (query: string, headers = {}) => fetch(sp.url + path + query, { headers });
      const { headers } = await get('');
      const etag = headers.get('etag');
      assert.equal(headers.get('cache-control'), 'no-cache, private');

      for (const known of [etag, `"older", W/${etag}`]) {
        const again = await get('', { 'if-none-match': known });
        assert.deepEqual([again.status, await again.text()], [304, '']);
      }
      const other = await get('?sign=true', { 'if-none-match': etag });
      const signed = sp.hosted.metadata({ sign: true });
      assert.deepEqual([other.status, await other.text()], [200, signed]);
    });
  }
});

describe('E7: an unsigned AuthnRequest from an SP whose metadata promises a signature', () => {
  const start = (t) =>
    startFederation(t, { sp: { hosted: { requireSigned: { authnRequest: true } } } });
  const idOf = (xml: string) => / ID="([^"]+)"/.exec(xml)[1];

  function assertDenied(xml: string, request: string) {
    assert.deepEqual(statusesOf(xml), ['Requester', 'RequestDenied']);
    assert.match(xml, new RegExp(`<samlp:Response [^>]*InResponseTo="${idOf(request)}"`));
    assert.match(xml, /<samlp:StatusMessage>signature_missing</);
    assert.doesNotMatch(xml, /<saml:(Encrypted)?Assertion/);
  }

  for (const binding of ['redirect', 'post'] as const) {
    test(`gets a failure response over ${binding}, though the person is logged in`, async (t) => {
      const { sp, idp, browser } = await start(t);
      await logIn(browser, `${sp.url}/private`);
      const xml = writeRequest('AuthnRequest', sp.entityID, '');
      const request = messageRequest(idp.endpoint('/sso'), xml, { binding, relayState: 'page' });
      const answer = await browser.stopAt(carries('SAMLResponse'), () => browser.send(request));

      assert.deepEqual(
        [answer.url, parameters(answer).get('RelayState')],
        [sp.endpoint('/acs'), 'page'],
      );
      assertDenied(readMessage(answer).xml, xml);
      assert.deepEqual(
        idp.rejected.map(({ code }) => code),
        ['signature_missing'],
      );
    });
  }

  test('gets one over SOAP', async (t) => {
    const { sp, idp } = await start(t);
    const request = writeRequest('AuthnRequest', sp.entityID, '');
    const { status, xml } = await postSoap(idp.endpoint('/sso/soap'), envelope(request));

    assert.equal(status, 200);
    assert.match(xml, new RegExp(`AssertionConsumerServiceURL="${sp.endpoint('/ecp')}"`));
    assertDenied(xml, request);
  });

  test('gets none at an ACS that is not registered', async (t) => {
    const { sp, idp, browser } = await start(t);
    await idp.trust({ metadata: sp.metadata(), skipEndpointValidationForSignedRequests: true });
    const acs = 'AssertionConsumerServiceURL="https://elsewhere.example/acs"';
    const xml = writeRequest('AuthnRequest', sp.entityID, '', acs);
    const page = await browser.send(messageRequest(idp.endpoint('/sso'), xml), { follow: false });
    assert.deepEqual([page.status, page.json.code], [401, 'signature_missing']);
  });
});

describe("a partner's metadata", () => {
  test('2.2.1: needs an entityID of one line and at most 1024 characters', (t) => {
    const load = (entityID: string) => () => bareSp(t, { metadata: entity(entityID) });
    load('urn:'.padEnd(1024, 'x'))();
    for (const entityID of [' ', 'urn:'.padEnd(1025, 'x'), 'urn:a&#10;A forged line of the log']) {
      assert.throws(load(entityID), /is no entity ID/);
    }
  });

  for (const order of ['leaf first', 'issuer first']) {
    test(`2.4.1.1: gives the key at the end of a chain, ${order}`, async (t) => {
      const { issuer, leaf } = await issuedKeyPair();
      const chain = (order === 'leaf first' ? [leaf, issuer] : [issuer, leaf])
        .map(({ certificate }) => certificateBody(certificate))
        .join('</ds:X509Certificate><ds:X509Certificate>');

      for (const signing of [leaf, issuer]) {
        const sp = await startSp(t);
        const idp = await startIdp(t, { hosted: { keys: { signing } } });
        await idp.trust({ metadata: sp.metadata() });
        await sp.trust({
          metadata: idp.metadata().replace(certificateBody(signing.certificate), chain),
        });
        assert.equal(await outcome(sp), signing === leaf ? idp.entityID : 'signature_invalid');
      }
    });
  }

  test('E94: names no page to return to once it has expired', async (t) => {
    const { clock, advance } = manualClock();
    const metadata = entity('urn:idp', { attributes: validFor(600) });
    const sp = await spWith(t, { metadata }, { clock });
    const url = `${sp.url}/saml/discovery/reader?RelayState=${encodeURIComponent(SSO)}`;
    const read = () => new Browser().get(url, { follow: false });

    assert.equal((await read()).status, 302);
    advance(700);
    assert.equal((await read()).json.code, 'relay_state_not_allowed');
  });
});

describe('the work that a document can cause', () => {
  test('is bounded over all pieces, before the digest is known', needsXmlsec, (t) => {
    const root = `ID="all" xmlns:n="urn:${'n'.repeat(1000)}"`;
    const filler = `<md:Extensions>${'<n:a/>'.repeat(1000)}</md:Extensions>`.repeat(40);
    const metadata = sign(aggregate(entities(2), root)).replace(
      '</md:EntitiesDescriptor>',
      `${filler}$&`,
    );
    assert.throws(() => bareSp(t, { metadata, metadataCertificate }), /canonical form/);
  });

  test('does not grow with a start tag that each piece repeats', (t) => {
    const named = (length: number) => `Name="${'n'.repeat(length)}"`;
    bareSp(t, { metadata: aggregate(entities(2), named(10_000)) });
    for (const metadata of [
      aggregate(entities(2), named(20_000)),
      aggregate([aggregate(entities(2), named(10_000))], named(10_000)),
    ]) {
      assert.throws(() => bareSp(t, { metadata }), /start tags of its <EntitiesDescriptor>s/);
    }
  });
});

describe('an entry with an entityID', () => {
  test("does not take another member's signed metadata for its own", needsXmlsec, async (t) => {
    const site = await publish(t, sign(entity('urn:member', { attributes: 'ID="one"' })));
    const sp = await spWith(t, { metadata: site.url, metadataCertificate, entityID: 'urn:idp' });

    assert.equal(await loginTarget(sp, 'urn:idp'), 'metadata_unavailable');
    assert.match(sp.log.join('\n'), /describes "urn:member", and not "urn:idp"/);
  });

  const all = aggregate(entities(3));
  const cases = {
    'its aggregate': { key: 'metadata', listed: all, gone: aggregate(entities(1)) },
    'its query service': { key: 'mdq', listed: entity('urn:idp:1'), gone: 404 },
  };
  for (const [name, { key, listed, gone }] of Object.entries(cases)) {
    test(`is not trusted, also over a restart, while ${name} leaves it out`, async (t) => {
      const { clock, advance } = manualClock();
      const site = await publish(t, listed);
      const remote = { [key]: site.url, entityID: 'urn:idp:1' };
      const sp = await spWith(t, remote, { clock, store: memoryStore({ clock }) });
      const becomes = async (answer: string | number, target: string) => {
        site.answer = answer;
        await refresh(sp, advance);
        assert.equal(await loginTarget(sp), target);
      };

      await becomes(gone, 'metadata_expired');
      await becomes(listed, SSO);
      await becomes(gone, 'metadata_expired');
      await until(() => sp.log.filter((line) => /no longer trusted/.test(line)).length === 2);
      assert.equal(await loginTarget(await sp.trust(remote)), 'metadata_unavailable');
    });
  }

  test('does not give way to an aggregate while its own URL is down', async (t) => {
    const site = await publish(t, 503);
    const sp = await spWith(t, [{ metadata: site.url, entityID: 'urn:idp:1' }, { metadata: all }]);

    assert.equal(await loginTarget(sp, 'urn:idp:1'), 'metadata_unavailable');
    assert.equal(await loginTarget(sp, 'urn:idp:2'), SSO);
  });
});

describe('signed metadata that says when it was published', needsXmlsec, () => {
  const published = (xml: string, seconds: number) => {
    const instant = new Date(Date.now() + seconds * 1000).toISOString();
    const info =
      '<Extensions xmlns="urn:oasis:names:tc:SAML:2.0:metadata">' +
      '<PublicationInfo xmlns="urn:oasis:names:tc:SAML:metadata:rpi" ' +
      `publisher="urn:federation" creationInstant="${instant}"/></Extensions>`;
    return sign(xml.replace('>', `>${info}`));
  };
  const at = (sso: string) => entity('urn:idp', { attributes: 'ID="one"', sso });
  const OLD = 'https://sso.example/old';

  async function start(t, key: string, first: string, settings = {}) {
    const { clock, advance } = manualClock();
    const site = await publish(t, first);
    const remote = { [key]: site.url, metadataCertificate, ...settings };
    const sp = await spWith(t, remote, { clock, store: memoryStore({ clock }) });
    const target = () => loginTarget(sp, 'urn:idp');
    const serve = async (answer: string) => {
      site.answer = answer;
      await refresh(sp, advance, 'urn:idp');
      return target();
    };
    const isRefused = () => sp.log.some((line) => /older than the copy in use/.test(line));
    return { site, target, serve, isRefused, restart: () => sp.trust(remote) };
  }

  for (const key of ['metadata', 'mdq']) {
    test(`is not replaced by an older copy, with ${key}`, async (t) => {
      const older = published(at(OLD), -600);
      const { target, serve, isRefused, restart } = await start(t, key, older);
      assert.equal(await target(), OLD);

      assert.equal(await serve(published(at(SSO), -300)), SSO);
      assert.equal(await serve(older), SSO);
      assert.ok(isRefused());
      if (key === 'mdq') return;
      await restart();
      assert.equal(await target(), SSO);
    });
  }

  test('does not bring back a member that a later copy has dropped', async (t) => {
    const older = published(aggregate([at(OLD), entity('urn:other')]), -600);
    const { serve, isRefused } = await start(t, 'metadata', older, { entityID: 'urn:idp' });

    const without = published(aggregate([entity('urn:other')]), -300);
    assert.equal(await serve(without), 'metadata_expired');
    assert.equal(await serve(older), 'metadata_expired');
    assert.ok(isRefused());
  });

  test('does not block its successors with a date in the future', async (t) => {
    const { serve } = await start(t, 'metadata', published(at(OLD), 1e8));
    assert.equal(await serve(published(at(SSO), 60)), SSO);
  });

  test('does not block them either once it is loaded from the store', async (t) => {
    const { target, restart, site } = await start(t, 'metadata', published(at(OLD), 1e8));
    site.answer = published(at(SSO), -60);
    await restart();
    assert.equal(await target(), SSO);
  });

  const between = {
    'no date': (sso: string) => sign(at(sso)),
    'a date in the future': (sso: string) => published(at(sso), 1e8),
  };
  for (const [name, write] of Object.entries(between)) {
    test(`is not replaced by an older copy by way of one with ${name}`, async (t) => {
      const { serve, isRefused } = await start(t, 'metadata', published(at(SSO), -300));
      const next = 'https://sso.example/next';
      assert.equal(await serve(write(next)), next);
      assert.equal(await serve(published(at(OLD), -600)), next);
      assert.ok(isRefused());
    });
  }
});

describe('a name in a circle that stands for a remote SP', () => {
  const WIKI = 'urn:wiki';
  const spMetadata = async (t, entityID: string) =>
    (await startSp(t, { hosted: { entityID } })).metadata();
  const hubWith = (t, remoteSps: object, ...remoteIdps: object[]) =>
    spWith(t, remoteIdps, {
      remoteSps,
      circlesOfTrust: [{ name: 'few', providers: ['/sp', WIKI, 'urn:listed'] }],
    });
  const members = aggregate([entity(WIKI), entity('urn:listed')]);

  for (const key of ['metadata', 'mdq']) {
    test(`admits no IdP that takes it, with ${key}`, async (t) => {
      const site = await publish(t, members);
      const hub = await hubWith(t, { metadata: await spMetadata(t, WIKI) }, { [key]: site.url });

      assert.equal(await loginTarget(hub, WIKI), 'not_in_circle_of_trust');
      assert.match(hub.rejected[0].message, /stands for remoteSps\[0\]/);
      assert.equal(await loginTarget(hub, 'urn:listed'), SSO);
    });
  }

  test('admits no IdP whose URL is free to name it', async (t) => {
    const site = await publish(t, entity(WIKI));
    const hub = await hubWith(t, { metadata: await spMetadata(t, WIKI) }, { metadata: site.url });
    assert.equal(await loginTarget(hub, WIKI), 'not_in_circle_of_trust');
  });

  test("admits none while that SP's URL is down", async (t) => {
    const site = await publish(t, 503);
    const hub = await hubWith(t, { metadata: site.url, entityID: WIKI }, { metadata: members });
    assert.equal(await loginTarget(hub, WIKI), 'not_in_circle_of_trust');
  });

  test('admits no tenant, also where the SP is in an aggregate', async (t) => {
    const metadata = aggregate([await spMetadata(t, WIKI), await spMetadata(t, 'urn:shop')]);
    const hub = await hubWith(t, { metadata });
    await hub.federation.addRemoteIdp({ metadata: entity(WIKI) });
    assert.equal(await loginTarget(hub, WIKI), 'not_in_circle_of_trust');
  });

  test('admits the same entity as an IdP once that has an entry of its own', async (t) => {
    const wiki = { metadata: await spMetadata(t, WIKI) };
    const hub = await hubWith(t, wiki, { metadata: members, entityID: WIKI });
    assert.equal(await loginTarget(hub, WIKI), SSO);
  });

  test('is not taken from a member by a tenant of the other role', async (t) => {
    const hub = await hubWith(t, [], { metadata: members });
    await hub.federation.addRemoteSp({ metadata: await spMetadata(t, WIKI) });
    assert.equal(await loginTarget(hub, WIKI), SSO);
  });
});

describe('a member of an aggregate or query service', () => {
  test('does not join a circle by taking the name of a hosted provider', async (t) => {
    const names = ['urn:listed', '/sp', 'urn:us'];
    const sp = await startSp(t, {
      hosted: { entityID: 'urn:us' },
      config: { circlesOfTrust: [{ name: 'few', providers: names }] },
    });
    await sp.trust({ metadata: aggregate(names.map((name) => entity(name))) });

    const targets = await Promise.all(names.map((name) => loginTarget(sp, name)));
    assert.deepEqual(targets, [SSO, 'not_in_circle_of_trust', 'not_in_circle_of_trust']);
  });

  for (const key of ['metadata', 'mdq']) {
    test(`is not proven by the password that all of them know, with ${key}`, async (t) => {
      const basicAuth = { username: 'members', password: 'known to all' };
      const { sp, other, idp, browser } = await startTwoSps(t, {
        sp: { routes: artifactRoutes },
        remoteIdps: [{ basicAuth }],
      });
      const site = await publish(t, aggregate([sp.metadata(), other.metadata()]));
      await idp.trust({ [key]: site.url, basicAuth });

      const { request, artifact } = await stopAtArtifact(browser, sp);
      const { fault } = await resolve(idp, sp, artifact, basic(basicAuth));
      assert.equal(fault, 'caller_unauthenticated');
      assert.equal((await browser.send(request)).json.user.issuer, idp.entityID);
    });
  }
});
