import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import express from 'express';
import express4 from 'express4';
import {
  artifactResolutionRouter,
  assertionIDRequestRouter,
  manageNameIDRouter,
  nameIDMappingRouter,
} from 'express-saml-suite';
import { assertSchemaValid, needsSchemas } from '../peers/xmllint.js';
import { Browser } from '../support/browser.js';
import { logIn, startFederation, startIdp, startSp } from '../support/federation.js';
import { certificateBody, keyPair } from '../support/keys.js';
import { serve, tlsKeyPair } from '../support/servers.js';
import {
  ARTIFACT_LOGIN,
  artifactRoutes,
  basic,
  envelope,
  postSoap,
  rejectsWith,
  resolve,
  startLinked,
  startTwoSps,
  stopAtArtifact,
  Wire,
  writeNameID,
  writeRequest,
} from './support.js';

const basicAuth = { username: 'wiki', password: 'correct:horse ä' };
const UNSIGNED = { requireSigned: { artifactResolve: false } };

function start(t, options = {}) {
  return startFederation(t, { ...options, sp: { routes: artifactRoutes, ...options.sp } });
}

async function artifactLogin(sp, query = '') {
  return (await logIn(new Browser(), sp.url + ARTIFACT_LOGIN + query)).json;
}

test('a caller that proves nothing gets nothing from any service', async (t) => {
  const { sp, idp, nameID } = await startLinked(t, {
    idp: { hosted: { assertionCache: true, requireSigned: { manageNameIDRequest: false } } },
  });
  const requests = {
    '/artifact': ['ArtifactResolve', '<p:Artifact>AAQ=</p:Artifact>'],
    '/mni/soap': ['ManageNameIDRequest', `${writeNameID(nameID)}<p:Terminate/>`],
    '/nim': ['NameIDMappingRequest', `${writeNameID(nameID)}<p:NameIDPolicy/>`],
    '/assertion/soap': ['AssertionIDRequest', '<a:AssertionIDRef>_1</a:AssertionIDRef>'],
  };
  for (const [path, [name, body]] of Object.entries(requests)) {
    const { status, fault } = await postSoap(
      idp.endpoint(path),
      envelope(writeRequest(name, sp.entityID, body)),
    );
    assert.deepEqual([path, status, fault], [path, 401, 'caller_unauthenticated']);
  }
});

test('each service has its entry in metadata, and a router that serves it alone', async (t) => {
  const idp = await startIdp(t, { hosted: { assertionCache: true } });
  const services = [
    ['ArtifactResolutionService', '/artifact', artifactResolutionRouter],
    ['ManageNameIDService', '/mni/soap', manageNameIDRouter],
    ['NameIDMappingService', '/nim', nameIDMappingRouter],
    ['AssertionIDRequestService', '/assertion/soap', assertionIDRequestRouter],
  ] as const;
  for (const [name, path, router] of services) {
    assert.match(idp.metadata(), new RegExp(`<md:${name} [^>]*Location="${idp.endpoint(path)}"`));
    const { url } = await serve(t, express().use('/saml', router(idp.federation)));
    for (const [, other] of services) {
      const { status, fault } = await postSoap(`${url}/saml/idp${other}`, '');
      assert.equal(fault ?? status, other === path ? 'message_missing' : 404);
    }
  }
});

test('`services` moves each endpoint', async (t) => {
  const wire = new Wire();
  const options = { before: wire.before, hosted: { assertionCache: true } };
  const idp = await startIdp(t, options);
  const at = (name, binding = 'soap') => ({ binding, location: `${idp.url}/saml/${name}/soap` });
  options.hosted.services = {
    singleSignOn: at('in', 'redirect'),
    artifactResolution: [at('unused'), { ...at('resolve'), index: 7, isDefault: true }],
    manageNameID: at('manage'),
    nameIDMapping: at('map'),
    assertionIDRequest: at('fetch'),
    singleLogout: { ...at('out', 'redirect'), responseLocation: `${idp.url}/saml/back/soap` },
  };
  await idp.trust();
  const sp = await startSp(t, {
    routes: artifactRoutes,
    hosted: { nameIDFormats: 'persistent', useNameIDAsUserID: true },
    config: { users: { findById: (id) => ({ id }) } },
  });
  await sp.trust(idp.metadata());
  await idp.trust(sp.metadata());

  const browser = new Browser();
  const { nameID } = (await logIn(browser, sp.url + ARTIFACT_LOGIN)).json.user;
  await sp.hosted.manageNameID({ userId: nameID });
  await rejectsWith(sp.hosted.mapNameID({ nameID, target: 'urn:none' }), 'status_not_success');
  assert.equal(await sp.hosted.fetchAssertion({ id: '_none' }), undefined);
  await browser.get(idp.endpoint('/logout?binding=redirect'));

  const called = new Set(wire.calls.map(({ url }) => url.split('/')[2]));
  assert.deepEqual([...called], ['in', 'resolve', 'manage', 'map', 'fetch', 'back']);
});

describe('basic authentication', () => {
  test("the SP sends the IdP's password, which proves a sole partner", async (t) => {
    const wire = new Wire();
    const { sp } = await start(t, {
      idp: { hosted: { basicAuth }, before: wire.before },
      remoteIdp: { basicAuth, ...UNSIGNED },
    });
    assert.ok((await artifactLogin(sp)).user);
    assert.equal(wire.calls[0].authorization, basic(basicAuth).authorization);
  });

  test("the IdP sends the SP's password, and a signature does not replace it", async (t) => {
    const sp = { hosted: { basicAuth } };
    await (
      await startLinked(t, { sp, remoteSp: { basicAuth } })
    ).idp.hosted.manageNameID({ userId: 'ada' });

    const { idp } = await startLinked(t, { sp });
    await rejectsWith(
      idp.hosted.manageNameID({ userId: 'ada' }),
      'soap_fault',
      /caller_unauthenticated/,
    );
  });

  test('wrong credentials get a challenge, and spend no artifact', async (t) => {
    const { sp, idp, browser } = await start(t, { idp: { hosted: { basicAuth } } });
    const { artifact } = await stopAtArtifact(browser, sp);
    for (const wrong of [{ password: 'correct' }, { password: '' }, { username: 'Wiki' }]) {
      const { status, headers } = await resolve(
        idp,
        sp,
        artifact,
        basic({ ...basicAuth, ...wrong }),
      );
      assert.deepEqual([status, headers.get('www-authenticate')], [401, 'Basic realm="SAML"']);
    }
    assert.ok((await resolve(idp, sp, artifact, basic(basicAuth))).hasMessage);
  });

  test('a password that several SPs know proves none of them', async (t) => {
    const { sp, idp, browser } = await startTwoSps(t, {
      sp: { routes: artifactRoutes },
      idp: { hosted: { basicAuth } },
      remoteIdps: [{ basicAuth }],
    });
    const { request, artifact } = await stopAtArtifact(browser, sp);
    assert.equal(
      (await resolve(idp, sp, artifact, basic(basicAuth))).fault,
      'caller_unauthenticated',
    );
    assert.ok((await browser.send(request)).json.user);
  });

  test('a labelled basicauth secret wins over the password, on both sides', async (t) => {
    let password = 'from the vault';
    const config = {
      secrets: (label) => (label.endsWith('link.basicauth') ? password : undefined),
    };
    const labelled = { basicAuth, secretLabel: 'link' };
    const { sp, idp, browser } = await start(t, {
      sp: { config },
      idp: { config, hosted: labelled },
      remoteIdp: labelled,
    });
    const { request, artifact } = await stopAtArtifact(browser, sp);
    assert.equal((await resolve(idp, sp, artifact, basic(basicAuth))).status, 401);
    assert.ok((await browser.send(request)).json.user);

    password = 'rotated';
    await idp.federation.reloadSecrets();
    assert.equal((await artifactLogin(sp)).code, 'soap_fault');
    await sp.federation.reloadSecrets();
    assert.ok((await artifactLogin(sp)).user);
  });
});

describe('mutual TLS', async () => {
  const mtls = await keyPair('client');
  const keys = { signing: await keyPair('sp'), mtls };
  const tlsCertificates = (await tlsKeyPair()).certificate;
  const MUTUAL = { tlsCertificates, clientAuth: { artifactResolve: true } };

  /** The IdP's resolver is also served on a port whose TLS handshake demands the certificate. */
  async function startBehindTls(t, remoteIdp, sp = {}) {
    const wire = new Wire();
    const app = express();
    wire.before(app);
    const https = { requestCert: true, rejectUnauthorized: true, ca: mtls.certificate };
    const { url } = await serve(t, app, { https });
    const services = {
      artifactResolution: { binding: 'soap', location: `${url}/saml/idp/artifact` },
    };
    const federation = await start(t, {
      sp: { ...sp, hosted: { keys, ...sp.hosted } },
      idp: { hosted: { services } },
      remoteIdp,
    });
    app.use(artifactResolutionRouter(federation.idp.federation));
    return { ...federation, wire };
  }

  test('a server that demands the certificate gets it, and it proves the caller', async (t) => {
    const { sp } = await startBehindTls(t, { ...MUTUAL, ...UNSIGNED });
    assert.ok((await artifactLogin(sp)).user);
  });

  test('without clientAuth, or without trust in the server, the call fails', async (t) => {
    for (const remoteIdp of [{ tlsCertificates }, { ...MUTUAL, tlsCertificates: [] }]) {
      const { sp, wire } = await startBehindTls(t, remoteIdp);
      assert.equal((await artifactLogin(sp)).code, 'partner_unreachable');
      assert.deepEqual(wire.calls, []);
    }
  });

  test('excludeClientCertificate keeps it out of metadata, so that it proves nothing', async (t) => {
    const body = certificateBody(mtls.certificate);
    assert.ok((await startSp(t, { hosted: { keys } })).metadata().includes(body));

    const hosted = { excludeClientCertificate: true };
    const { sp, idp } = await startBehindTls(t, { ...MUTUAL, ...UNSIGNED }, { hosted });
    assert.ok(!sp.metadata().includes(body));
    assert.equal((await artifactLogin(sp)).code, 'soap_fault');
    assert.equal(idp.rejected[0].code, 'caller_unauthenticated');
  });

  test('a new mtls secret replaces the connections that used the old one', async (t) => {
    let secret = mtls;
    const { sp, wire } = await startBehindTls(t, MUTUAL, {
      hosted: { keys: { signing: keys.signing } },
      config: { secrets: (label) => (label.endsWith('sp.mtls') ? secret : undefined) },
    });
    assert.ok((await artifactLogin(sp)).user);

    secret = await keyPair('other');
    await sp.federation.reloadSecrets();
    assert.equal((await artifactLogin(sp)).code, 'partner_unreachable');
    assert.equal(wire.calls.length, 1);
  });

  for (const [tlsAgentCacheSize, connections] of [
    [1, 2],
    [2, 1],
  ]) {
    test(`with tlsAgentCacheSize ${tlsAgentCacheSize}, calls to two IdPs in turn need ${connections} connection(s) to the first`, async (t) => {
      const sockets = new Set();
      const answer = (req, res) => {
        if (req.url.startsWith('/first')) sockets.add(req.socket);
        res.writeHead(404).end();
      };
      const { url } = await serve(t, answer, { https: true });
      const metadata = (await startIdp(t)).metadata();
      const remote = (name, authorities) => ({
        metadata: metadata.replace(/entityID="[^"]*"/, `entityID="urn:${name}"`),
        services: { assertionIDRequest: { binding: 'uri', location: `${url}/${name}` } },
        tlsCertificates: authorities,
      });
      const sp = await startSp(t, { config: { tlsAgentCacheSize } });
      await sp.trust(
        remote('first', tlsCertificates),
        remote('second', [tlsCertificates, mtls.certificate]),
      );

      for (const idp of ['urn:first', 'urn:second', 'urn:first']) {
        await sp.hosted.fetchAssertion({ id: '_1', idp });
      }
      assert.equal(sockets.size, connections);
    });
  }
});

describe('the client', () => {
  async function callMock(t, handler, limits = {}) {
    const { url } = await serve(t, handler);
    const services = { nameIDMapping: { binding: 'soap', location: url } };
    const { sp } = await startFederation(t, {
      sp: { config: { limits } },
      remoteIdp: { services },
    });
    return sp.hosted.mapNameID({ nameID: 'ada', target: 'urn:other' });
  }

  test('gives up on an answer that never ends', async (t) => {
    const call = callMock(t, (_req, res) => void res.write('<'), { backChannelTimeoutMs: 100 });
    await rejectsWith(call, 'partner_unreachable', /no answer in 100 ms/);
  });

  test('gives up on an answer that is too large', async (t) => {
    const call = callMock(t, (_req, res) => void res.end('x'.repeat(20_001)), {
      messageBytes: 20_000,
    });
    await rejectsWith(call, 'partner_unreachable', /limits\.messageBytes/);
  });

  test('follows no redirect', async (t) => {
    const paths = [];
    const call = callMock(t, (req, res) => {
      paths.push(req.url);
      res.writeHead(307, { location: '/elsewhere' }).end();
    });
    await rejectsWith(call, 'partner_unreachable', /HTTP 307/);
    assert.deepEqual(paths, ['/']);
  });

  test("reports a partner's fault", async (t) => {
    const fault =
      '<s:Fault><faultcode>s:Server</faultcode><faultstring>Closed</faultstring></s:Fault>';
    const call = callMock(t, (_req, res) => void res.writeHead(500).end(envelope(fault)));
    await rejectsWith(call, 'soap_fault', /"Closed"/);
  });
});

describe('the server', () => {
  test(
    'answers what it cannot take with a fault that holds only the code',
    needsSchemas,
    async (t) => {
      const { sp, idp } = await start(t, { remoteSp: { basicAuth } });
      const request = (issuer = sp.entityID) =>
        writeRequest('ArtifactResolve', issuer, '<p:Artifact>AAQ=</p:Artifact>');
      const header = '<s:Header><x:Trace xmlns:x="urn:x" s:mustUnderstand="1"/></s:Header>';
      const cases = [
        ['<s:Envelope', 'xml_malformed'],
        [`<!DOCTYPE a>${envelope(request())}`, 'doctype_forbidden'],
        [request(), 'message_malformed'],
        [envelope(request() + request()), 'message_malformed'],
        [envelope(request(), header), 'message_malformed', 'MustUnderstand'],
        [
          envelope(request()).replace(
            'schemas.xmlsoap.org/soap/envelope/',
            'www.w3.org/2003/05/soap-envelope',
          ),
          'message_malformed',
          'VersionMismatch',
        ],
        [envelope(writeRequest('LogoutRequest', sp.entityID, '')), 'message_unexpected'],
        [envelope(request('urn:stranger')), 'issuer_unknown', 'Client', 403],
      ];
      for (const [body, code, faultCode = 'Client', httpStatus = 500] of cases) {
        const { status, xml } = await postSoap(idp.endpoint('/artifact'), body, basic(basicAuth));
        assert.equal(status, httpStatus);
        assert.ok(xml.includes(`<faultcode>soap:${faultCode}</faultcode>`), xml);
        assert.ok(
          xml.includes(`<faultstring>${code}: The SAML request was refused.</faultstring>`),
          xml,
        );
        // SOAP 1.1, 4.4: a fault has a detail if it is about the Body, and only then.
        assert.equal(xml.includes('<detail>'), faultCode === 'Client', xml);
        assertSchemaValid(xml);
      }
    },
  );

  test('refuses a request that is too large', async (t) => {
    const idp = await startIdp(t, { config: { limits: { messageBytes: 5000 } } });
    const { status, fault } = await postSoap(idp.endpoint('/artifact'), envelope(' '.repeat(5000)));
    assert.deepEqual([status, fault], [413, 'message_too_large']);
  });

  test("works after the app's body parsers, in Express 4 and 5", async (t) => {
    for (const each of [express, express4]) {
      for (const parser of [
        each.json(),
        each.text({ type: '*/xml' }),
        each.raw({ type: '*/xml' }),
      ]) {
        const { sp } = await start(t, { idp: { express: each, before: (app) => app.use(parser) } });
        assert.ok((await artifactLogin(sp)).user);
      }
    }
  });
});
