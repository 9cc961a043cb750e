// Runs the same apps on passport-saml and on the drop-in. docs/from-passport-saml.md lists the
// differences that the second half of this file pins down.
import assert from 'node:assert/strict';
import { createPublicKey } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { memoryStore } from 'express-saml-suite';
import { decodeMessage, encodeMessage } from '../support/browser.js';
import { certificateBody, keyFiles, keyPair } from '../support/keys.js';
import { CORPUS } from '../support/system.js';
import {
  ACS,
  at,
  atomicCache,
  attribute,
  BASE,
  basicCache,
  dropIn,
  encrypt,
  IDP,
  idpKeys,
  message,
  NAME_ID,
  original,
  otherKeys,
  response,
  SAML2,
  sign,
  SP,
  spKeys,
  startApp,
  status,
} from './passport-saml-support.js';

const weakKeys = await keyPair('weak', { bits: 1024 });

/** The clock stands still, so that both apps write the same bytes. */
async function startBoth(t, options = {}, setUp = {}, now = Date.now()) {
  t.mock.timers.enable({ apis: ['Date'], now });
  const start = (library) =>
    startApp(t, library, typeof options === 'function' ? options() : options, setUp);
  const [before, after] = [await start(original), await start(dropIn)];

  async function same(act) {
    const [expected, actual] = [await act(before), await act(after)];
    assert.deepEqual(actual, expected, `${before.errors.at(-1)} / ${after.errors.at(-1)}`);
    assert.deepEqual(after.calls, before.calls);
    assert.deepEqual(await after.user(), await before.user());
    return actual;
  }
  return { before, after, same };
}

const xmlIn = (location, name) =>
  decodeMessage(new URL(location).searchParams.get(name), 'redirect');

const signing = { privateKey: spKeys.privateKey };
const post = { authnRequestBinding: 'HTTP-POST' };
const english = (text) => [{ '@xml:lang': 'en', '#text': text }];
const extension = { 'x:Hint': { '@xmlns:x': 'urn:example', '#text': 'a & b' } };

const OUTGOING = [
  { issuer: 'urn:example:sp', callbackUrl: '/callback', entryPoint: 'https://idp.example/?a=b' },
  signing,
  { ...signing, signatureAlgorithm: 'sha512' },
  { ...signing, ...post, signatureAlgorithm: 'sha256', publicCert: spKeys.certificate },
  { ...signing, signatureAlgorithm: 'sha256', digestAlgorithm: 'sha256', signMetadata: true },
  {
    ...signing,
    ...post,
    xmlSignatureTransforms: ['http://www.w3.org/2000/09/xmldsig#enveloped-signature'],
  },
  { ...post, skipRequestCompression: true },
  { identifierFormat: null, allowCreate: false, spNameQualifier: 'urn:example:group' },
  { authnContext: ['urn:a', 'urn:b'], racComparison: 'minimum' },
  { disableRequestedAuthnContext: true, disableRequestAcsUrl: true },
  { forceAuthn: true, passive: true, providerName: 'Wiki', attributeConsumingServiceIndex: '2' },
  {
    additionalParams: { all: '1' },
    additionalAuthorizeParams: { login: '2' },
    additionalLogoutParams: { logout: '3' },
  },
  {
    scoping: { proxyCount: 1, requesterId: 'urn:a', idpList: [{ entries: [{ providerId: IDP }] }] },
  },
  { logoutUrl: 'https://idp.example/slo', logoutCallbackUrl: 'https://sp.example/slo' },
  { samlAuthnRequestExtensions: extension, samlLogoutRequestExtensions: extension },
  { generateUniqueId: () => '_mine', name: 'company', passReqToCallback: true },
  { decryptionPvk: spKeys.privateKey, wantAssertionsSigned: false },
  {
    metadataContactPerson: [{ '@contactType': 'support', GivenName: 'Help' }],
    metadataOrganization: {
      OrganizationName: english('Example'),
      OrganizationDisplayName: english('Example'),
      OrganizationURL: english('https://example.com'),
    },
    metadataAttributeConsumingServices: [
      { '@index': '0', ServiceName: english('Wiki'), RequestedAttribute: [{ '@Name': 'mail' }] },
    ],
  },
  { getSamlOptions: (req, done) => done(null, { providerName: req.query.RelayState }) },
];

const eitherSigned = { wantAuthnResponseSigned: false, wantAssertionsSigned: false };
const decrypting = { decryptionPvk: spKeys.privateKey };
const always = { validateInResponseTo: 'always' };
const ifPresent = { validateInResponseTo: 'ifPresent' };
const answer = { inResponseTo: '_request' };
const publicKey = (type) => createPublicKey(idpKeys.certificate).export({ type, format: 'pem' });
const without = (name) => (xml) =>
  xml.replace(new RegExp(`<saml:${name}\\b([^>]*/>|.*</saml:${name}>)`), '');

const ODD_ATTRIBUTES = [
  attribute('none'),
  attribute('empty', ''),
  attribute('blank', ' '),
  attribute('some', 'a', '', 'b'),
  attribute('twice', 'first') + attribute('twice', 'second'),
  attribute('issuer', 'x') + attribute('nameID', 'x') + attribute('attributes', 'x'),
  attribute('urn:oid:0.9.2342.19200300.100.1.3', 'ada@example.com'),
  attribute('targeted', NAME_ID),
  attribute('text', ' Zoë &amp; &lt;b&gt; "q"\n<![CDATA[<c>]]>a<!-- cut -->b '),
  '<saml:Attribute Name="nil"><saml:AttributeValue xsi:nil="true" ' +
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"/></saml:Attribute>',
].join('\n  ');

/** A name, the options, the response, and the drop-in's code where both refuse. */
const LOGINS = [
  ['a response that the IdP starts', {}, {}],
  ['an answer to a request that is not checked', {}, { inResponseTo: '_other' }],
  ['a signed assertion', { wantAuthnResponseSigned: false }, { signed: 'assertion', ...answer }],
  ['a signed response', { wantAssertionsSigned: false }, { signed: 'response' }],
  ['an unsigned response', {}, { signed: 'assertion' }, 'signature_missing'],
  ['an unsigned assertion', {}, { signed: 'response' }, 'signature_missing'],
  ['no signature', eitherSigned, { signed: 'none' }, 'signature_missing'],
  ['a signature by another key', {}, { key: otherKeys }, 'signature_invalid'],
  ['SHA-1', {}, { hash: 'sha1' }],
  ['SHA-512', {}, { hash: 'sha512' }],
  ['a 1024-bit key', { idpCert: weakKeys.certificate }, { key: weakKeys }],
  ['idpCert in base64', { idpCert: certificateBody(idpKeys.certificate) }, {}],
  ['idpCert as a Buffer', { idpCert: Buffer.from(idpKeys.certificate) }, {}],
  ['idpCert as a public key', { idpCert: publicKey('spki') }, {}],
  ['idpCert as a PKCS #1 key', { idpCert: publicKey('pkcs1') }, {}],
  ['idpCert as a list', { idpCert: [otherKeys.certificate, idpKeys.certificate] }, {}],
  ['idpCert as a callback', { idpCert: (done) => done(null, [idpKeys.certificate]) }, {}],
  ['an idpCert callback with nothing', { idpCert: (done) => done(null) }, {}, 'setup_incomplete'],
  ['a broken idpCert', { idpCert: 'fake' }, {}, 'setup_incomplete'],
  ['a path as idpCert', { idpCert: (await keyFiles('idp')).certificate }, {}, 'setup_incomplete'],
  ['encryption, both signed', decrypting, { encrypted: true }],
  ...['assertion', 'response'].map((signed) => [
    `encryption, ${signed} signed`,
    { ...decrypting, ...eitherSigned },
    { encrypted: true, signed },
  ]),
  [
    'encryption and no outer Issuer',
    { ...decrypting, ...eitherSigned },
    { encrypted: true, signed: 'assertion', outerIssuer: null },
  ],
  [
    'a base64 decryptionPvk',
    { decryptionPvk: certificateBody(spKeys.privateKey) },
    { encrypted: true },
  ],
  ['no decryptionPvk', {}, { encrypted: true }, 'decryption_failed'],
  [
    'the wrong key',
    { decryptionPvk: otherKeys.privateKey },
    { encrypted: true },
    'decryption_failed',
  ],
  ['an unused, broken decryptionPvk', { decryptionPvk: 'fake' }, {}],
  ['the idpIssuer', { idpIssuer: IDP }, {}],
  ['another issuer', { idpIssuer: IDP }, { issuer: 'urn:other' }, 'issuer_mismatch'],
  [
    "another issuer's assertion",
    { idpIssuer: IDP },
    { issuer: 'urn:other', outerIssuer: IDP },
    'issuer_mismatch',
  ],
  ['two issuers and no idpIssuer', {}, { outerIssuer: 'urn:other' }],
  ['an audience of its own', { audience: 'urn:other' }, { audience: 'urn:other' }],
  ['audience: false', { audience: false }, { audience: 'urn:other' }],
  ['another audience', {}, { audience: 'urn:other' }, 'audience_mismatch'],
  ['a relative callbackUrl', { callbackUrl: '/callback' }, {}],
  ['a callbackUrl with its default port', { callbackUrl: 'https://SP.example:443/callback' }, {}],
  ['no Destination or Recipient', {}, { destination: null, recipient: null }],
  ['an expired assertion', {}, { until: 0 }, 'expired'],
  ['an early assertion', {}, { from: 1 }, 'not_yet_valid'],
  ['an IssueInstant a moment ahead', {}, { issued: 2 }],
  ['clock skew', { acceptedClockSkewMs: 5000 }, { from: 5 }],
  ['too much clock skew', { acceptedClockSkewMs: 5000 }, { until: -5 }, 'expired'],
  ['time checks switched off', { acceptedClockSkewMs: -1 }, { until: -1e6, from: -2e6 }],
  ['a young assertion', { maxAssertionAgeMs: 5000 }, { issued: -4 }],
  ['an old assertion', { maxAssertionAgeMs: 5000 }, { issued: -5 }, 'expired'],
  ['rejectReplayedAssertions', { rejectReplayedAssertions: true }, {}],
  ['always: an answer', always, answer],
  ['always: an outer answer', always, { ...answer, innerInResponseTo: null }],
  ['always: an inner answer', { ...always, ...eitherSigned }, { ...answer, signed: 'assertion' }],
  ['always: no answer', always, {}, 'unsolicited_response'],
  ['always: an unknown answer', always, { inResponseTo: '_other' }, 'in_response_to_unknown'],
  [
    'always: two answers',
    always,
    { ...answer, innerInResponseTo: '_b' },
    'in_response_to_mismatch',
  ],
  [
    'always: an unsigned answer',
    { ...always, ...eitherSigned },
    { ...answer, innerInResponseTo: null, signed: 'assertion' },
    'unsolicited_response',
  ],
  ['ifPresent: an answer', ifPresent, answer],
  ['ifPresent: no answer', ifPresent, {}],
  ['ifPresent: an unknown answer', ifPresent, { inResponseTo: '_b' }, 'in_response_to_unknown'],
  ['a basic cacheProvider', () => ({ ...always, cacheProvider: basicCache() }), answer],
  ['an atomic cacheProvider', () => ({ ...always, cacheProvider: atomicCache() }), answer],
  [
    'a late answer',
    () => ({ ...always, cacheProvider: basicCache(), requestIdExpirationPeriodMs: 0 }),
    answer,
    'in_response_to_unknown',
  ],
  ['odd attributes', {}, { claims: ODD_ATTRIBUTES }],
  ['no attributes', {}, { claims: '' }],
  ['no AuthnStatement', {}, { edit: without('AuthnStatement') }],
  ['no NameID', {}, { nameID: '' }],
  ['a NameID with no format', {}, { nameID: '<saml:NameID NameQualifier="q">ada</saml:NameID>' }],
  ['a qualified NameID', {}, { nameID: NAME_ID.replace('>', ' SPNameQualifier="q">') }],
  ['a comment in the NameID', {}, { nameID: NAME_ID.replace('ada', 'ada<!---->.evil') }],
];

const logoutRequest = (header = {}, nameID = NAME_ID) =>
  message('LogoutRequest', `${nameID}<samlp:SessionIndex>_session</samlp:SessionIndex>`, {
    Destination: ACS,
    ...header,
  });
const logoutResponse = (header = {}, code = 'Success') =>
  message('LogoutResponse', status(code), {
    Destination: ACS,
    InResponseTo: '_request',
    ...header,
  });
const redirected = { binding: 'redirect', key: idpKeys, relayState: '/back' };

describe('passport-saml and the drop-in agree', () => {
  test('on what they export', () => {
    const names = (library) => Object.keys(library.default).sort();
    assert.deepEqual(names(dropIn), names(original));
    for (const name of names(original)) assert.equal(dropIn[name], dropIn.default[name]);
  });

  test('on every option that node-saml declares', () => {
    const types = readFileSync(
      new URL(import.meta.resolve('@node-saml/node-saml/lib/types.d.ts')),
      'utf8',
    );
    const bodies = types.match(/interface (Mandatory)?Saml(Signing)?Options\b.*?^}/gms).join('\n');
    const declared = [...bodies.matchAll(/^ {4}(\w+)\??:/gm)].map(([, name]) => name);
    const tested = [...OUTGOING, ...LOGINS.map(([, options]) => options)].flatMap((options) =>
      Object.keys(typeof options === 'function' ? options() : options),
    );
    assert.ok(declared.length > 40);
    assert.deepEqual(
      declared.filter((name) => !tested.includes(name)),
      [],
    );
  });

  test('on mistakes in the constructor', () => {
    const verify = () => {};
    const mistakes = [
      ({ Strategy }) => new Strategy(verify),
      ({ Strategy }) => new Strategy(BASE),
      ({ Strategy }) => new Strategy({ ...BASE, callbackUrl: undefined }, verify),
      ({ Strategy }) => new Strategy({ ...BASE, idpCert: undefined }, verify),
      ({ Strategy }) => new Strategy({ ...BASE, wantAssertionsSigned: 'false' }, verify),
      ({ Strategy }) => new Strategy({ ...BASE, validateInResponseTo: true }, verify),
      ({ MultiSamlStrategy }) => new MultiSamlStrategy({}, verify),
    ];
    for (const mistake of mistakes) {
      assert.throws(
        () => mistake(original),
        ({ name, message }) => !assert.throws(() => mistake(dropIn), { name, message }),
      );
    }
  });

  for (const options of OUTGOING) {
    test(`on requests and metadata with ${Object.keys(options).join(', ')}`, async (t) => {
      const { same } = await startBoth(t, options);
      const login = await same((app) => app.get('/login?RelayState=%2Fa%20b'));
      assert.match(login.location ?? login.body, /SAMLRequest/);
      assert.match((await same((app) => app.get('/metadata'))).body, /EntityDescriptor/);

      const xml = await response({ audience: options.issuer ?? SP });
      assert.equal((await same((app) => app.send(xml))).status, 200);
      assert.match((await same((app) => app.get('/logout?RelayState=x'))).location, /SAMLRequest/);
      const request = logoutRequest();
      assert.match((await same((app) => app.send(request, redirected))).location, /SAMLResponse/);
    });
  }

  for (const [name, options, shape, code] of LOGINS) {
    test(`on ${name}`, async (t) => {
      const { same, after } = await startBoth(t, options);
      await same((app) => app.get('/login'));
      const xml = await response(shape);
      assert.equal((await same((app) => app.send(xml))).status, code ? 500 : 200);
      assert.equal(after.errors[0]?.code, code);
      assert.equal(after.calls.length, code ? 0 : 1);
      assert.doesNotMatch(after.log.join(), /hostedSps|remoteIdps|baseUrl|keys\.encryption/);
    });
  }

  const responses = join(CORPUS, 'responses');
  test('on the corpus', { skip: !existsSync(responses) && 'the corpus is absent' }, async (t) => {
    for (const name of readdirSync(responses)) {
      await t.test(name, async (t) => {
        const read = (file) => readFileSync(join(responses, name, file), 'utf8');
        const sample = JSON.parse(read('case.json'));
        const options = {
          ...ifPresent,
          issuer: sample.spEntityId,
          callbackUrl: sample.acsUrl,
          idpIssuer: sample.idpEntityId,
          idpCert: read('idp-cert.pem'),
          wantAssertionsSigned: sample.signed !== 'response',
          wantAuthnResponseSigned: sample.signed !== 'assertion',
          generateUniqueId: () => sample.inResponseTo ?? '_request',
        };
        const { same, after } = await startBoth(t, options, {}, Date.parse(sample.now));
        await same((app) => app.get('/login'));
        await same((app) => app.send(read('response.xml')));
        assert.equal((await after.user()).nameID, sample.expect.nameID);
        assert.equal(/weak algorithm/.test(after.log.join()), sample.weak);
      });
    }
  });

  test('on the options of authenticate()', async (t) => {
    const authenticate = { samlFallback: 'logout-request', additionalParams: { hint: 'ada' } };
    const { same } = await startBoth(t, {}, { authenticate });
    const xml = await response();
    await same((app) => app.send(xml));
    assert.match((await same((app) => app.get('/bye'))).location, /SAMLRequest=.*hint=ada/);
  });

  const verdicts = [
    [200, (_, done) => done(null, { id: 1 }, { note: 'hello' })],
    [401, (_, done) => done(null, false, { message: 'no' })],
    [500, (_, done) => done(new Error('down'))],
    [500, () => assert.fail('thrown')],
  ];
  for (const [index, [expected, verify]] of verdicts.entries()) {
    test(`on verdict ${index} of the verify callback`, async (t) => {
      const { same } = await startBoth(t, {}, { verify });
      const xml = await response();
      assert.equal((await same((app) => app.send(xml))).status, expected);
    });
  }

  for (const parts of [
    ['Responder'],
    ['Requester', 'RequestDenied'],
    ['Responder', 'X', 'a &lt; b'],
  ]) {
    test(`on the status ${parts}, which ends the request`, async (t) => {
      const { same, before, after } = await startBoth(t, always);
      await same((app) => app.get('/login'));
      const xml = sign(message('Response', status(...parts), { InResponseTo: '_request' }));
      await same((app) => app.send(xml));
      assert.ok(after.errors[0] instanceof dropIn.SamlStatusError);
      assert.equal(after.errors[0].message, before.errors[0].message);
      assert.equal(after.errors[0].xmlStatus, before.errors[0].xmlStatus);

      const late = await response(answer);
      await same((app) => app.send(late));
      assert.equal(after.errors[1].code, 'in_response_to_unknown');
    });
  }

  test('on NoPassive, which gives no profile and must be signed', async (t) => {
    const { same, after } = await startBoth(t, eitherSigned);
    const xml = message('Response', status('Responder', 'NoPassive'));
    await same((app) => app.send(xml));
    assert.equal(after.errors[0].code, 'signature_missing');
    assert.equal((await same((app) => app.send(sign(xml)))).status, 401);
    assert.equal(after.calls[0].profile, null);
  });

  for (const cache of [() => undefined, basicCache, atomicCache]) {
    test(`that a request is answered once (${cache.name || 'default cache'})`, async (t) => {
      const { same, after } = await startBoth(t, () => ({ ...always, cacheProvider: cache() }));
      await same((app) => app.get('/login'));
      for (const xml of [await response(answer), await response(answer)]) {
        await same((app) => app.send(xml));
      }
      assert.deepEqual(
        after.errors.map(({ code }) => code),
        ['in_response_to_unknown'],
      );
    });
  }

  const declared = NAME_ID.replace('>', ` xmlns:saml="${SAML2}:assertion">`);
  const LOGOUTS = [
    ['a redirected request', () => logoutRequest(), redirected, 'Success'],
    ['a posted request', () => sign(logoutRequest()), { relayState: 'r' }, 'Success'],
    ['a clock ahead', () => logoutRequest({ IssueInstant: at(30) }), redirected, 'Success'],
    ['no Destination', () => logoutRequest({ Destination: null }), redirected, 'Success'],
    [
      'a route of its own',
      () => logoutRequest({ Destination: 'https://sp.example/slo' }),
      { ...redirected, path: '/slo' },
      'Success',
    ],
    [
      'an encrypted NameID',
      async () => sign(logoutRequest({}, await encrypt('EncryptedID', declared))),
      {},
      'Success',
    ],
    [
      'another user',
      () => logoutRequest({}, NAME_ID.replace('ada', 'bob')),
      redirected,
      'UnknownPrincipal',
    ],
    ['an unsigned post', () => logoutRequest(), {}, 'signature_missing'],
    ['another key', () => logoutRequest(), { ...redirected, key: otherKeys }, 'signature_invalid'],
    ['another issuer', () => logoutRequest({ issuer: 'urn:b' }), redirected, 'issuer_mismatch'],
    ['no issuer', () => logoutRequest({ issuer: null }), redirected, 'issuer_unknown'],
    ['an expired request', () => logoutRequest({ NotOnOrAfter: at(0) }), redirected, 'expired'],
    ['a redirected response', () => logoutResponse(), redirected],
    ['an unsigned, redirected response', () => logoutResponse(), { binding: 'redirect' }],
    ['a posted response', () => sign(logoutResponse()), {}],
    ['an unsigned, posted response', () => logoutResponse(), {}, 'signature_missing'],
    ['a failure', () => logoutResponse({}, 'Responder'), redirected, 'status_not_success'],
    ['a stray', () => logoutResponse({ InResponseTo: '_b' }), redirected, 'in_response_to_unknown'],
  ];
  for (const [name, write, how, result] of LOGOUTS) {
    test(`on logout with ${name}`, async (t) => {
      const { same, after } = await startBoth(t, { ...decrypting, ...ifPresent, idpIssuer: IDP });
      const [login, xml] = [await response(), await write()];
      await same((app) => app.send(login));
      await same((app) => app.get('/logout'));
      const { location } = await same((app) => app.send(xml, how));
      if (/^[A-Z]/.test(result ?? '')) {
        assert.match(xmlIn(location, 'SAMLResponse'), new RegExp(`status:${result}`));
        assert.equal(await after.user(), null);
      } else {
        assert.equal(after.errors[0]?.code, result);
        assert.equal((await after.user()).nameID, 'ada');
      }
    });
  }

  test("that one tenant's IdP cannot log in at another, even at the same moment", async (t) => {
    const tenants = { '/a': idpKeys, '/b': otherKeys };
    const getSamlOptions = ({ path }, done) =>
      setImmediate(() =>
        done(tenants[path] ? null : new Error('no tenant'), {
          idpCert: tenants[path]?.certificate,
        }),
      );
    const { same, after } = await startBoth(t, { getSamlOptions });
    const xml = await response();
    const statuses = await same(async (app) => {
      const pages = await Promise.all(['/b', '/a', '/c'].map((path) => app.send(xml, { path })));
      return pages.map((page) => page.status);
    });
    assert.deepEqual(statuses, [500, 200, 500]);
    assert.ok(after.errors.some(({ code }) => code === 'signature_invalid'));
  });

  test('on SAML used directly', async () => {
    const form = { SAMLResponse: encodeMessage(await response(), 'post') };
    const query = `SAMLResponse=${encodeURIComponent(encodeMessage(logoutResponse(), 'redirect'))}`;
    for (const { SAML } of [original, dropIn]) {
      const saml = new SAML({ ...BASE, logger: { warn() {}, error() {} } });
      assert.equal((await saml.validatePostResponseAsync(form)).profile.email, 'ada@example.com');
      await assert.rejects(saml.validateRedirectAsync(query), /no Signature/);
    }
  });
});

describe('only the drop-in', () => {
  const elsewhere = 'https://other.example/callback';
  const otherPath = 'https://sp.example/other';
  const condition = (xml) => xml.replace('</saml:Conditions>', '<saml:Condition/>$&');
  const REFUSALS = [
    ['another Destination', {}, { destination: elsewhere }, 'destination_mismatch'],
    ['another Recipient', {}, { recipient: elsewhere }, 'recipient_mismatch'],
    ['another path', { callbackUrl: '/callback' }, { recipient: otherPath }, 'recipient_mismatch'],
    [
      'no Recipient and no audience',
      { audience: false },
      { recipient: null },
      'recipient_mismatch',
    ],
    [
      'no Recipient, no Destination and no audience, where the callback is a path',
      { audience: false, callbackUrl: '/callback' },
      { recipient: null, destination: null },
      'recipient_mismatch',
    ],
    [
      'no confirmation',
      {},
      { edit: without('SubjectConfirmation') },
      'bearer_confirmation_missing',
    ],
    ['an unknown condition', {}, { edit: condition }, 'condition_unsupported'],
    [
      'another version',
      {},
      { edit: (xml) => xml.replace('Version="2.0"', 'Version="3.0"') },
      'version_unsupported',
    ],
    ['an assertion under a failure', {}, { outerStatus: status('Responder') }, undefined],
  ];
  for (const [name, options, shape, code] of REFUSALS) {
    test(`refuses ${name}`, async (t) => {
      const { before, after } = await startBoth(t, options);
      const xml = await response(shape);
      assert.equal((await before.send(xml)).status, 200);
      assert.equal((await after.send(xml)).status, 500);
      assert.equal(after.errors[0].code, code);
      assert.deepEqual(after.calls, []);
      assert.doesNotMatch(after.errors[0].message, /hostedSps|baseUrl/);
    });
  }

  const EDITS = [
    ['digest_mismatch', (xml) => xml.replace(' Version=', ' Consent="x" Version=')],
    ['doctype_forbidden', (xml) => `<!DOCTYPE x>${xml}`],
  ];
  for (const [code, edit] of EDITS) {
    test(`refuses a good assertion in a response with ${code}`, async (t) => {
      const { before, after } = await startBoth(t, eitherSigned);
      const xml = edit(await response());
      assert.equal((await before.send(xml)).status, 200);
      await after.send(xml);
      assert.equal(after.errors[0].code, code);
    });
  }

  const multi = { getSamlOptions: (_req, done) => done(null, {}), store: undefined };
  for (const options of [
    {},
    multi,
    { acceptedClockSkewMs: -1 },
    { rejectReplayedAssertions: false },
  ]) {
    test(`refuses a replay with {${Object.keys(options)}}`, async (t) => {
      const { before, after } = await startBoth(t, options);
      const xml = await response();
      const twice = async (app) =>
        (await Promise.all([app.send(xml), app.send(xml)])).map((page) => page.status).sort();
      assert.deepEqual(await twice(before), [200, 200]);
      assert.deepEqual(await twice(after), [200, 500]);
      assert.equal(after.errors[0].code, 'replayed');
    });
  }

  test('refuses a replay under another Issuer on the unsigned response', async (t) => {
    const app = await startApp(t, dropIn, eitherSigned);
    const xml = await response({ signed: 'assertion' });
    await app.send(xml);
    await app.send(xml.replace(IDP, 'urn:other'));
    assert.equal(app.errors[0].code, 'replayed');
  });

  test('refuses a replay at another app with the same store', async (t) => {
    const store = memoryStore();
    const [one, two] = [await startApp(t, dropIn, { store }), await startApp(t, dropIn, { store })];
    const xml = await response();
    assert.equal((await one.send(xml)).status, 200);
    await two.send(xml);
    assert.equal(two.errors[0].code, 'replayed');
  });

  for (const cache of [basicCache, atomicCache]) {
    test(`refuses a replay that only the ${cache.name} knows of`, async (t) => {
      const cacheProvider = cache();
      const app = await startApp(t, dropIn, { ...ifPresent, cacheProvider, store: undefined });
      const start = Date.now();
      t.mock.timers.enable({ apis: ['Date'], now: start });
      const xml = await response();
      assert.equal((await app.send(xml)).status, 200);

      // No request ID can name the record, and so remove it.
      const [InResponseTo] = cacheProvider.entries.keys();
      await app.send(sign(message('Response', status('Responder'), { InResponseTo })));
      await app.send(await response({ inResponseTo: InResponseTo }));
      assert.equal(app.errors[1].code, 'in_response_to_unknown');

      // A later login sweeps this process's own record away, which leaves it like any other.
      t.mock.timers.setTime(start + 3_600_000);
      await app.send(await response());
      t.mock.timers.setTime(start);
      await app.send(xml);
      assert.equal(app.errors[2].code, 'replayed');
      assert.match(app.errors[2].message, /used already\.$/);
    });
  }

  const LOGOUT_REFUSALS = [
    ['signature_missing', {}, { binding: 'redirect' }],
    ['destination_mismatch', { Destination: elsewhere }, redirected],
    ['expired', { IssueInstant: at(-3600) }, redirected],
  ];
  for (const [code, header, how] of LOGOUT_REFUSALS) {
    test(`refuses a LogoutRequest with ${code}`, async (t) => {
      const { same, before, after } = await startBoth(t);
      const [login, xml] = [await response(), logoutRequest(header)];
      await same((app) => app.send(login));
      assert.equal((await before.send(xml, how)).status, 302);
      await after.send(xml, how);
      assert.equal(after.errors[0].code, code);
      assert.doesNotMatch(after.errors[0].message, /hostedSps|baseUrl/);
      assert.equal((await after.user()).nameID, 'ada');
    });
  }

  test('refuses a replayed LogoutRequest, and one for another route than logoutCallbackUrl', async (t) => {
    const app = await startApp(t, dropIn, { logoutCallbackUrl: 'https://sp.example/slo' });
    const xml = logoutRequest({ Destination: 'https://sp.example/slo' });
    assert.equal((await app.send(xml, redirected)).status, 302);
    await app.send(xml, redirected);
    await app.send(logoutRequest({ Destination: otherPath }), redirected);
    assert.deepEqual(
      app.errors.map(({ code }) => code),
      ['replayed', 'destination_mismatch'],
    );
  });

  test('takes what its added options allow', async (t) => {
    const options = { additionalCallbackUrls: [elsewhere], allowUnsignedLogoutRequests: true };
    const app = await startApp(t, dropIn, options);
    await app.send(await response({ destination: elsewhere, recipient: elsewhere }));
    assert.equal((await app.user()).nameID, 'ada');
    await app.send(logoutRequest());
    assert.equal(app.errors[0].code, 'signature_missing');
    await app.send(logoutRequest(), { binding: 'redirect' });
    assert.equal(await app.user(), null);
  });

  test('has limits, and checks its added options', async (t) => {
    const app = await startApp(t, dropIn, { limits: { messageBytes: 100 } });
    await app.send(await response());
    assert.equal(app.errors[0].code, 'message_too_large');
    assert.throws(() => new dropIn.SAML({ ...BASE, store: {} }), { code: 'config_invalid' });
  });

  test('never takes an attribute for the NameID', async (t) => {
    const { before, after } = await startBoth(t);
    const xml = await response({ nameID: '', claims: attribute('nameID', 'admin') });
    await before.send(xml);
    await after.send(xml);
    assert.equal(before.calls[0].profile.nameID, 'admin');
    assert.equal(after.calls[0].profile.nameID, undefined);
    assert.equal(after.calls[0].profile.attributes.nameID, 'admin');
  });

  test('warns once of SHA-1', async (t) => {
    const app = await startApp(t, dropIn);
    await app.send(await response());
    assert.deepEqual(app.log, []);
    await app.send(await response({ hash: 'sha1' }));
    await app.send(await response({ hash: 'sha1' }));
    assert.equal(app.calls.length, 3);
    assert.equal(app.log.length, 1);
    assert.match(app.log[0], /idp\.example.*SHA-1/);
  });

  test("passes a tenant's bad options and a rejected verify to the error handler", async (t) => {
    const getSamlOptions = (_req, done) => setImmediate(done, null, { issuer: undefined });
    const tenant = await startApp(t, dropIn, { getSamlOptions });
    await tenant.get('/login');
    assert.match(tenant.errors[0].message, /issuer is required/);

    const app = await startApp(t, dropIn, {}, { verify: () => Promise.reject(new Error('down')) });
    await app.send(await response());
    assert.equal(app.errors[0].message, 'down');
  });

  test("never calls node-saml's validators", async (t) => {
    const names = [
      'validatePostResponseAsync',
      'validatePostRequestAsync',
      'validateRedirectAsync',
    ];
    for (const name of names) t.mock.method(original.SAML.prototype, name, () => assert.fail(name));
    const app = await startApp(t, dropIn);
    await app.send(await response());
    await app.send(sign(logoutRequest()));
    await app.send(logoutRequest(), redirected);
    assert.deepEqual(app.errors, []);
    assert.equal(app.calls.length, 3);
  });
});
