// Checks that only an unusual set-up reaches, or that another check usually hides.
import assert from 'node:assert/strict';
import { sign as signBytes } from 'node:crypto';
import { text as readText } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { SAML as NodeSaml } from '@node-saml/node-saml';
import express from 'express';
import { discoveryRouter, memoryStore, saeApplication, SamlStrategy } from 'express-saml-suite';
import { MultiSamlStrategy, SAML } from 'express-saml-suite/passport-saml';
import { SignJWT } from 'jose';
import { scopingFor, startChain, statusAt } from '../hub/hub.js';
import {
  CARD,
  gotoOf,
  JOURNEYS,
  LEVELS,
  PASSWORD,
  pathOf,
  startLevels,
} from '../identities/contexts.js';
import { EMAIL, PERSISTENT, startUrl, TRANSIENT, withStartRoute } from '../identities/support.js';
import { bareSp, entity, publish } from '../metadata/support.js';
import { SECRET } from '../sae/support.js';
import {
  Browser,
  carries,
  encodeMessage,
  goesTo,
  messageRequest,
  withParameters,
} from '../support/browser.js';
import { logIn, userAt } from '../support/federation.js';
import * as forge from '../support/forge.js';
import { ACS, IDP, issuer, message, nameID, NOW, sign, SP, tag } from '../support/forge.js';
import { serve } from '../support/servers.js';
import { until } from '../support/system.js';
import {
  asAda,
  call,
  deliver,
  isLoggedIn,
  KEYS,
  OTHER_IDP,
  outcomeOf,
  post,
  postedResponse,
  REMOTE_IDP,
  REMOTE_SP,
  signedLogin,
  startLogin,
  targetIdp,
  targetSp,
  validate,
} from './targets.js';

const manageNameID = { binding: 'redirect', location: 'https://idp.example/mni' };
const USUAL_IDP = { ...REMOTE_IDP, services: { ...REMOTE_IDP.services, manageNameID } };
const MNI = 'https://sp.example/saml/sp/mni';
const SECOND_SP = 'https://sp.example/saml/second';
const ELSEWHERE = 'https://elsewhere.example/';

const hostedIdp = (metaAlias: string, settings = {}) => ({
  metaAlias,
  keys: { signing: KEYS.idp },
  authUrl: '/login',
  ...settings,
});
const nameIn = (xml: string) => /<saml:NameID[^>]*>([^<]+)/.exec(xml)[1];
/** Accounts, so that each persistent NameID is linked to the one of this ID. */
const linkingTo = (id: string, config = {}) => ({
  hosted: { accountMapper: () => ({ id }) },
  config: { users: { findById: (found) => ({ id: found }) }, ...config },
});

/** Answers each request with this status, so many seconds after `NOW`. */
function soapIdp(t, name: string, status: string, seconds = 0) {
  return serve(t, async (req, res) => {
    const [, InResponseTo] = / ID="([^"]+)"/.exec(await readText(req));
    const answer = message(
      name,
      { root: { InResponseTo, IssueInstant: forge.at(seconds) } },
      status,
    );
    res.writeHead(200, { 'content-type': 'text/xml' }).end(forge.envelope(sign(answer, KEYS.idp)));
  });
}

describe('what a login at the IdP proves', () => {
  test("a transaction's user cannot finish a request that someone else logged in for", async (t) => {
    const authnContexts = [LEVELS[0], { ...LEVELS[2], journey: 'approve' }];
    const { sp, browser, login } = await startLevels(t, { idp: { hosted: { authnContexts } } });
    assert.equal((await login({ authnContext: CARD })).json.user.authLevel, 20);

    const other = new Browser();
    const form = await other.get(startUrl(sp));
    await other.stopAt(goesTo(gotoOf(form)), () => other.submit(form, { username: 'bob' }));
    assert.equal(pathOf(await browser.get(gotoOf(form))), '/login');
  });

  test('a journey without a level has that of its own row, and no higher', async (t) => {
    const journeys = { otp: { url: '/login/otp' }, card: { url: '/login/card' } };
    const { login, start } = await startLevels(t, { idp: { config: { journeys } } });
    assert.equal((await login({ authLevel: 10 })).json.user.authLevel, 10);
    assert.equal(pathOf(await start({ authnContext: CARD })), '/login/card');
  });

  test('a plain login does not reach a high row that names no journey', async (t) => {
    const { login, start } = await startLevels(t, { idp: { hosted: { authnContexts: LEVELS } } });
    assert.equal((await login()).json.user.authLevel, 0);
    assert.equal(pathOf(await start({ authnContext: CARD })), '/login/card');
  });

  test("an SP's own journey is asked for even where any login has a higher level", async (t) => {
    const authnContexts = [{ classRef: PASSWORD, level: 30, default: true }];
    const idp = await targetIdp(t, {
      hosted: { authnContexts },
      config: { journeys: JOURNEYS },
      remote: { journey: 'otp' },
    });
    assert.match((await deliver(idp, forge.authnRequest())).location, /^\/login\/otp\?/);
  });

  test("where users have no ID, an ECP client does not inherit the session's journey", async (t) => {
    const ecpSessionMapper = ({ req, credentials }) => (credentials ? { email: 'bob' } : req.user);
    const idp = await targetIdp(t, {
      hosted: { ecpSessionMapper, authnContexts: LEVELS },
      config: { journeys: JOURNEYS },
      users: { ada: { email: 'ada' } },
      remote: { services: { assertionConsumer: { binding: 'paos', location: ACS } } },
      routes: undefined,
    });
    const { cookie } = await call(idp, '/login/card', { body: 'username=ada' });
    const getsAssertion = async (headers = {}) => {
      const context = tag(
        'samlp:RequestedAuthnContext',
        {},
        tag('saml:AuthnContextClassRef', {}, CARD),
      );
      const request = forge.authnRequest({ root: { Destination: undefined } }, context);
      const { text } = await call(idp, '/saml/idp/sso/soap', {
        body: forge.envelope(sign(request, KEYS.sp)),
        headers: { 'content-type': 'text/xml', cookie, ...headers },
      });
      return text.includes('<saml:Assertion');
    };
    assert.equal(await getsAssertion(), true);
    assert.equal(await getsAssertion({ authorization: `Basic ${btoa('bob:secret')}` }), false);
    assert.equal(idp.rejected.at(-1)?.code, 'authn_failed');
  });

  test('a transient NameID repeats neither a real name nor that of another IdP', async (t) => {
    const idp = await targetIdp(t, {
      config: { hostedIdps: [hostedIdp('/idp'), hostedIdp('/second')] },
    });
    let cookie = '';
    const nameFrom = async (alias: string, Format: string) => {
      const Destination = `https://idp.example/saml/${alias}/sso`;
      const request = forge.authnRequest(
        { root: { Destination } },
        tag('samlp:NameIDPolicy', { Format, AllowCreate: 'true' }),
      );
      const page = await post(idp, Destination, request, { cookie });
      cookie ||= page.cookie;
      return nameIn(postedResponse(page.text).xml);
    };
    assert.equal(await nameFrom('idp', EMAIL), 'ada@example.com');
    const transient = await nameFrom('idp', TRANSIENT);
    assert.notEqual(transient, 'ada@example.com');
    assert.equal(await nameFrom('idp', TRANSIENT), transient);
    assert.notEqual(await nameFrom('second', TRANSIENT), transient);
  });
});

describe('a proxy', () => {
  test('takes no upstream response for a login of its own', async (t) => {
    const { hub, sp, browser } = await startChain(t);
    const response = await browser.stopAt(carries('SAMLResponse', hub.url), () =>
      logIn(browser, `${sp.url}/login`),
    );
    const page = await browser.send(withParameters(response, { RelayState: '' }));
    assert.equal(page.json.code, 'in_response_to_mismatch');
  });

  test('does not send a request back to an IdP that it has come through', async (t) => {
    const { hub, sp, idp, request, browser } = await startChain(t);
    request.scoping = { ...scopingFor([idp.entityID]), requesterIDs: [idp.entityID] };
    await browser.get(`${sp.url}/login`);
    assert.match(hub.log.join('\n'), /^no_supported_idp/);
  });

  test("does not pass on the request of an SP that demands one of the proxy's journeys", async (t) => {
    const config = { journeys: { otp: { url: '/otp' } } };
    const { hub, sp, entries, remoteSps, browser } = await startChain(t, { hub: { config } });
    await hub.trust(entries, [{ ...remoteSps[0], journey: 'otp' }]);
    assert.equal(pathOf(await browser.get(`${sp.url}/login`)), '/otp');
  });

  test('uses only the hosted SP of its own realm', async (t) => {
    const config = { hostedSps: [{ metaAlias: '/other/sp' }, { metaAlias: '/sp' }] };
    const { hub, sp, idp, browser } = await startChain(t, { hub: { config } });
    const { searchParams } = new URL((await browser.get(`${sp.url}/login`)).url, idp.url);
    assert.equal(searchParams.get('spEntityID'), hub.sp.entityID);
  });

  test('that can rank classes refuses one that is too weak', async (t) => {
    const { sp, request, browser } = await startChain(t, {
      hub: { sp: { authnContexts: LEVELS } },
      idp: { hosted: { authnContextMapper: () => PASSWORD } },
    });
    request.requestedAuthnContext = { comparison: 'minimum', classRefs: [CARD] };
    await logIn(browser, `${sp.url}/login`);
    assert.deepEqual(statusAt(browser, sp), ['Responder', 'NoAuthnContext']);
  });

  test('gives the next anonymous person in a browser another transient NameID', async (t) => {
    const { sp, browser } = await startChain(t);
    const options = { nameIDFormat: 'transient', forceAuthn: true };
    const ada = (await logIn(browser, startUrl(sp, options), 'ada')).json.user;
    const bob = (await logIn(browser, startUrl(sp, options), 'bob')).json.user;
    assert.deepEqual(bob.attributes.mail, ['bob@example.com']);
    assert.notEqual(bob.nameID, ada.nameID);
  });
});

describe('a session with two partners who use the same NameID', () => {
  const name = nameID('ada', { Format: PERSISTENT });
  const PARTIES = {
    usual: { from: IDP, keys: KEYS.idp, at: 'https://sp.example/saml/sp' },
    'another IdP': { from: 'urn:other', keys: KEYS.stranger, at: 'https://sp.example/saml/sp' },
    'another hosted SP': { from: IDP, keys: KEYS.idp, at: SECOND_SP },
  };

  /** Logs one browser in once for each pair of a party and a SessionIndex. */
  async function sessionWith(t, ...logins) {
    const { hosted, config } = linkingTo('ada');
    const hostedSps = ['/sp', '/second'].map((metaAlias) => ({
      metaAlias,
      keys: { signing: KEYS.sp },
      ...hosted,
    }));
    const store = memoryStore();
    // The usual SP app has routes that need a sole SP.
    const sp = await targetIdp(t, {
      config: {
        ...config,
        store,
        baseUrl: 'https://sp.example/saml',
        hostedSps,
        remoteIdps: [USUAL_IDP, OTHER_IDP],
      },
      routes: (_app, { federation, passport }) =>
        passport.use(new SamlStrategy({ federation }, () => ({ id: 'ada' }))),
    });
    let cookie = '';
    for (const [{ from, keys, at }, SessionIndex] of logins) {
      const assertion = forge.assertion({
        issuer: issuer(from),
        nameID: name,
        confirmation: forge.bearer({ Recipient: `${at}/acs` }),
        conditions: forge.conditions({}, forge.audience(`${at}/metadata`)),
        statement: forge.authnStatement({ SessionIndex }),
      });
      const outer = { issuer: issuer(from), root: { Destination: `${at}/acs` } };
      const page = await post(sp, `${at}/acs`, forge.response(sign(assertion, keys), outer), {
        cookie,
      });
      assert.equal(page.outcome, 'accepted');
      cookie = page.cookie;
    }

    async function survives({ from, keys, at }, index: string) {
      const parts = { issuer: issuer(from), root: { Destination: `${at}/slo` } };
      const request = forge.logoutRequest(parts, name + tag('samlp:SessionIndex', {}, index));
      assert.equal((await post(sp, `${at}/slo`, sign(request, keys))).outcome, 'accepted');
      return isLoggedIn(sp, cookie);
    }
    return { sp, store, cookie, survives };
  }

  const { usual, ...others } = PARTIES;
  for (const [label, other] of Object.entries(others)) {
    test(`is not ended by the SessionIndex that belongs to ${label}`, async (t) => {
      const { survives } = await sessionWith(t, [usual, 'ours'], [other, 'theirs']);
      assert.equal(await survives(usual, 'theirs'), true);
      assert.equal(await survives(usual, 'ours'), false);
    });

    test(`can still be ended after ${label} has used the same SessionIndex`, async (t) => {
      const { survives } = await sessionWith(t, [usual, 'same'], [other, 'same']);
      assert.equal(await survives(usual, 'same'), false);
    });
  }

  test('carries its logout past a faulty answer only in the process that takes it', async (t) => {
    const { sp, store, cookie } = await sessionWith(
      t,
      [usual, 'ours'],
      [others['another IdP'], 'theirs'],
    );
    const { location } = await call(sp, '/saml/sp/logout', { headers: { cookie } });
    const relayState = new URL(location).searchParams.get('RelayState');
    const faulty = message('LogoutResponse', { issuer: issuer('urn:nobody') }, forge.status());
    const { body } = messageRequest(sp.url, faulty, { relayState });

    const taken = t.mock.method(store, 'take', async () => undefined);
    assert.equal((await call(sp, forge.SP_SLO, { body })).outcome, 'issuer_unknown');
    taken.mock.restore();
    assert.match((await call(sp, forge.SP_SLO, { body })).location, /SAMLRequest=/);
  });

  test('can still be ended by one after the other has ended its link', async (t) => {
    const other = others['another IdP'];
    const { sp, survives } = await sessionWith(t, [usual, 'ours'], [other, 'theirs']);
    const request = message(
      'ManageNameIDRequest',
      { root: { Destination: MNI } },
      name,
      tag('samlp:Terminate'),
    );
    await post(sp, MNI, sign(request, KEYS.idp));
    const links = await sp.federation.hostedSp('/sp').links('ada');
    assert.deepEqual(
      links.map(({ partner }) => partner),
      ['urn:other'],
    );
    assert.equal(await survives(other, 'theirs'), false);
  });
});

describe("a session's end is not lifted by a login in the other role", () => {
  const CASES = {
    SessionNotOnOrAfter: {
      statement: { SessionNotOnOrAfter: forge.at(600) },
      steps: ['sp', 'idp'],
    },
    maxSeconds: { settings: { sessionSync: { maxSeconds: 600 } }, steps: ['sp', 'idp', 'sp'] },
  };
  for (const [name, { statement, settings, steps }] of Object.entries(CASES)) {
    test(name, async (t) => {
      let now = NOW;
      const sp = await targetSp(t, {
        config: {
          clock: () => new Date(now),
          hostedIdps: hostedIdp('/idp', settings),
          remoteSps: REMOTE_SP,
        },
      });
      let cookie = '';
      for (const role of steps) {
        const headers = { cookie };
        if (role === 'idp') {
          postedResponse((await call(sp, '/saml/idp/launch', { headers })).text);
        } else {
          const login = signedLogin({ statement: forge.authnStatement(statement) });
          cookie = (await deliver(sp, login, { headers })).cookie;
        }
      }
      assert.equal(await isLoggedIn(sp, cookie), true);
      now += 1_000_000;
      assert.equal(await isLoggedIn(sp, cookie), false);
    });
  }
});

describe('links', () => {
  /** Each of two entities is both an SP and an IdP under one entity ID. */
  async function bothRoles(t, accountId: string) {
    const config = { store: memoryStore() };
    const sp = await targetSp(t, linkingTo(accountId, config));
    const idp = await targetIdp(t, { config, hosted: { entityID: SP }, remote: { entityID: IDP } });
    return {
      async issue() {
        const options = { user: { id: 'ada' }, nameIDFormat: 'persistent' };
        return nameIn(atob((await idp.hosted.createResponse(options)).SAMLResponse));
      },
      async accountOf(value: string) {
        return (await validate(sp, signedLogin({ nameID: nameID(value, { Format: PERSISTENT }) })))
          .user.id;
      },
    };
  }

  test('a name that we gave a partner as its IdP opens no account at our SP', async (t) => {
    const { issue, accountOf } = await bothRoles(t, 'guest');
    assert.equal(await accountOf(await issue()), 'guest');
  });

  test('a name that a partner gave our SP is not issued by our IdP', async (t) => {
    const { issue, accountOf } = await bothRoles(t, 'ada');
    assert.equal(await accountOf('theirs'), 'ada');
    assert.notEqual(await issue(), 'theirs');
  });

  for (const [change, subCode] of [
    [{ terminate: true }, 'RequestDenied'],
    [{ newID: 'new' }, 'UnknownPrincipal'],
  ] as const) {
    test(`${subCode} in answer to ${Object.keys(change)} leaves the link as it was`, async (t) => {
      const code = (name: string, inner = '') =>
        tag('samlp:StatusCode', { Value: `urn:oasis:names:tc:SAML:2.0:status:${name}` }, inner);
      const partner = await soapIdp(
        t,
        'ManageNameIDResponse',
        tag('samlp:Status', {}, code('Requester', code(subCode))),
      );
      const services = {
        ...REMOTE_IDP.services,
        manageNameID: { binding: 'soap', location: partner.url },
      };
      const sp = await targetSp(t, { ...linkingTo('ada'), remote: { services } });
      await validate(sp, signedLogin({ nameID: nameID('ada', { Format: PERSISTENT }) }));
      const before = await sp.hosted.links('ada');

      await assert.rejects(sp.hosted.manageNameID({ userId: 'ada', ...change }), {
        code: 'status_not_success',
      });
      assert.deepEqual(await sp.hosted.links('ada'), before);
    });
  }

  test('a name that was replaced cannot be replaced by yet another', async (t) => {
    const sp = await targetSp(t, { ...linkingTo('ada'), remote: USUAL_IDP });
    const name = nameID('old', { Format: PERSISTENT });
    await validate(sp, signedLogin({ nameID: name }));
    const refusals = [];
    for (const newID of ['new', 'new', 'another']) {
      const request = message(
        'ManageNameIDRequest',
        { root: { Destination: MNI } },
        name,
        tag('samlp:NewID', {}, newID),
      );
      await post(sp, MNI, sign(request, KEYS.idp));
      refusals.push(sp.rejected.some(({ code }) => code === 'link_not_found'));
    }
    assert.deepEqual(refusals, [false, false, true]);
  });
});

describe('at the SP', () => {
  test('the cross-check fails where node-saml reads another assertion about the same person', async (t) => {
    const sp = await targetSp(t, { hosted: { crossCheck: true } });
    // No known message makes the two parsers differ so, hence the mock.
    t.mock.method(NodeSaml.prototype, 'validatePostResponseAsync', async () => ({
      profile: { nameID: 'ada', getAssertion: () => ({ Assertion: { $: { ID: '_read' } } }) },
    }));
    const login = (ID: string) => validate(sp, signedLogin({ root: { ID } }));
    await assert.rejects(login('_another'), { code: 'cross_check_failed' });
    assert.equal((await login('_read')).nameID, 'ada');
  });

  test('with no table of classes, a minimum is met only by the class itself', async (t) => {
    const sp = await targetSp(t, withStartRoute());
    const options = { authnContext: CARD, authnContextComparison: 'minimum' };
    const { id, headers } = await startLogin(sp, startUrl(sp, options));
    const login = (context: string) =>
      signedLogin({
        confirmation: forge.bearer({ InResponseTo: id }),
        statement: forge.authnStatement({}, context),
      });
    assert.equal(await outcomeOf(sp, login('Password'), { headers }), 'authn_context_mismatch');
  });

  test('a RelayState does not replace the page that the login was started for', async (t) => {
    const sp = await targetSp(t);
    const { id, headers } = await startLogin(sp, '/saml/sp/login?RelayState=/wanted');
    const login = signedLogin({ confirmation: forge.bearer({ InResponseTo: id }) });
    assert.equal((await deliver(sp, login, { headers, relayState: '/other' })).location, '/wanted');
  });

  test('a signature that claims PSS padding must have it', async (t) => {
    const sp = await targetSp(t);
    const outcomeUnder = async (SigAlg: string) => {
      const SAMLRequest = encodeMessage(forge.logoutRequest(), 'redirect');
      const query = String(new URLSearchParams({ SAMLRequest, SigAlg }));
      const signature = signBytes('sha256', Buffer.from(query), KEYS.idp.privateKey).toString(
        'base64',
      );
      return (await call(sp, `${forge.SP_SLO}?${query}&Signature=${encodeURIComponent(signature)}`))
        .outcome;
    };
    assert.equal(await outcomeUnder(`${forge.DSIG_MORE}rsa-sha256`), 'accepted');
    assert.equal(
      await outcomeUnder('http://www.w3.org/2007/05/xmldsig-more#sha256-rsa-MGF1'),
      'signature_invalid',
    );
  });

  test("a session that is regenerated twice in one request still ends with the IdP's logout", async (t) => {
    const again = (req, res) => req.session.regenerate(() => req.logIn(req.user, () => res.end()));
    const sp = await targetSp(t, { routes: (app) => app.get('/again', again) });
    const { headers } = await startLogin(sp);
    const first = await deliver(sp, signedLogin());
    const { cookie } = await call(sp, '/again', {
      headers: { cookie: `${first.cookie}; ${headers.cookie}` },
    });

    assert.equal(await isLoggedIn(sp, cookie), true);
    await deliver(sp, sign(forge.logoutRequest(), KEYS.idp));
    assert.equal(await isLoggedIn(sp, cookie), false);
  });

  test('a process that has not seen the session store says that it cannot end a session', async (t) => {
    const config = { store: memoryStore() };
    await deliver(await targetSp(t, { config }), signedLogin());
    const blind = await targetSp(t, { config, samlSession: false });
    await assert.rejects(blind.federation.endSessions('ada'), { code: 'setup_incomplete' });
  });

  test('a timeout that the IdP fails to carry out is not taken for done', async (t) => {
    const partner = await soapIdp(t, 'LogoutResponse', forge.status('Responder'), 601);
    let now = NOW;
    const singleLogout = { binding: 'soap', location: partner.url };
    const sp = await targetSp(t, {
      hosted: { sessionSync: { maxSeconds: 600 } },
      config: { clock: () => new Date(now) },
      remote: { services: { ...REMOTE_IDP.services, singleLogout } },
    });
    const { cookie } = await deliver(sp, signedLogin());
    now += 601_000;
    assert.equal(await isLoggedIn(sp, cookie), false);
    assert.match(
      await until(() => sp.log.find((line) => line.endsWith('tried again.'))),
      /Responder/,
    );
  });

  test('the common-domain service returns to no URL with a password, or of a stranger', async (t) => {
    const idp = await targetIdp(t, {
      hosted: { reverseProxyUrl: 'https://proxy.example' },
      config: { commonDomain: {} },
      routes: (app, { federation }) => app.use('/saml', discoveryRouter(federation)),
    });
    const outcomeFor = async (RelayState: string) =>
      (await call(idp, `/saml/discovery/reader?${new URLSearchParams({ RelayState })}`)).outcome;
    assert.equal(await outcomeFor('https://proxy.example/'), 'accepted');
    assert.equal(await outcomeFor('https://:secret@proxy.example/'), 'relay_state_not_allowed');
    assert.equal(await outcomeFor(ELSEWHERE), 'relay_state_not_allowed');
  });
});

describe('Secure Attribute Exchange', () => {
  const APP = 'https://app.example';
  const PROVIDER = 'https://idp.example/saml/idp/sae';
  const hosted = { sae: { applications: { url: APP, secret: SECRET } } };

  function token(sender: 'application' | 'provider', data: object) {
    const [iss, aud] = sender === 'application' ? [APP, PROVIDER] : [PROVIDER, APP];
    return new SignJWT({ iss, aud, iat: Math.floor(NOW / 1000), jti: forge.newId(), data })
      .setProtectedHeader({ alg: 'HS256', typ: `sae-${sender}+jwt` })
      .sign(Buffer.from(SECRET));
  }

  test('the IdP takes one user, no unknown command and nothing past the size limit', async (t) => {
    const idp = await targetIdp(t, {
      hosted,
      config: { limits: { messageBytes: 2000 } },
      routes: undefined,
    });
    const send = async (data: object) => {
      const query = {
        'sun.idpappurl': APP,
        'sun.data': await token('application', { 'sun.userid': 'ada', ...data }),
      };
      return (await call(idp, `${PROVIDER}?${new URLSearchParams(query)}`)).outcome;
    };
    assert.equal(await send({}), 'accepted');
    assert.equal(await send({ 'sun.userid': ['ada', 'bob'] }), 'message_malformed');
    assert.equal(await send({ 'sun.cmd': 'LOGOUT' }), 'message_unexpected');
    assert.equal(await send({ note: 'a'.repeat(2000) }), 'message_too_large');
  });

  test('an application takes a login only where it names both the IdP and the SP', async () => {
    const application = saeApplication({
      url: APP,
      providerUrl: PROVIDER,
      secret: SECRET,
      clock: () => new Date(NOW),
    });
    const receive = async (data: object) => application.receive(await token('provider', data));
    const [idp, sp] = [{ 'sun.idpentityid': IDP }, { 'sun.spentityid': SP }];
    await assert.rejects(receive(idp), { code: 'message_unexpected' });
    await assert.rejects(receive(sp), { code: 'message_unexpected' });
    assert.equal((await receive({ ...idp, ...sp })).command, 'login');
  });
});

describe("PingAM's URLs", () => {
  const config = { urlLayout: 'pingam' };

  test('a logout returns only to a URL that one of the providers allows', async (t) => {
    const hostedIdps = [
      hostedIdp('/idp'),
      hostedIdp('/second', { relayStateUrls: 'https://shop.example/*' }),
    ];
    const idp = await targetIdp(t, { config: { ...config, hostedIdps } });
    const logOut = (goto: string, cookie = '') =>
      call(idp, `/saml/IDPSloInit?goto=${goto}`, { headers: { cookie } });
    assert.equal((await logOut('https://shop.example/bye')).location, 'https://shop.example/bye');
    assert.equal((await logOut(ELSEWHERE)).outcome, 'relay_state_not_allowed');
  });

  test("a proxy's logout with no return URL reaches its SPs and its IdP", async (t) => {
    const { hub, sp, idp, browser } = await startChain(t, { hub: { config } });
    await logIn(browser, `${sp.url}/private`);
    assert.ok(await userAt(browser, sp));

    await browser.get(`${hub.url}/saml/IDPSloInit`);
    assert.equal(await userAt(browser, sp), undefined);
    assert.equal(await userAt(browser, idp), undefined);
  });

  test("another site's POST gets no new session in place of the old", async (t) => {
    const sp = await targetSp(t, { config, session: { saveUninitialized: true } });
    const headers = { 'sec-fetch-site': 'cross-site' };
    const { location, setCookies } = await call(sp, '/saml/spssoinit', {
      body: 'metaAlias=/sp',
      headers,
    });
    assert.equal(location, 'https://sp.example/saml/spssoinit?metaAlias=%2Fsp');
    assert.deepEqual(setCookies, []);
  });

  test("a URL drops neither a mapper's classes nor a level that cannot be read", async (t) => {
    const authnContextMapper = { request: () => ({ comparison: 'exact', classRefs: [CARD] }) };
    const sp = await targetSp(t, { config, hosted: { authnContextMapper } });
    const start = async (query: object) =>
      (await call(sp, `/saml/spssoinit?${new URLSearchParams({ metaAlias: '/sp', ...query })}`))
        .outcome;
    const pair = (values: string) =>
      tag('AttributeValuePair', {}, tag('Attribute', { name: 'AuthLevelConditionAdvice' }), values);

    assert.equal(await start({}), 'accepted');
    assert.equal(await start({ includeRequestedAuthnContext: 'false' }), 'parameter_invalid');
    for (const content of ['', pair(''), pair(tag('Value', {}, 'high'))]) {
      assert.equal(
        await start({ sunamcompositeadvice: tag('Advices', {}, content) }),
        'parameter_invalid',
        content,
      );
    }
  });

  test("a link's end needs a confirmation even from our own form, and a safe return URL", async (t) => {
    const sp = await targetSp(t, { config, routes: (app) => app.use(asAda) });
    const url = `/saml/SPMniInit?${new URLSearchParams({ metaAlias: '/sp', idpEntityID: IDP, requestType: 'Terminate' })}`;
    const { location } = await call(sp, url, {
      body: '',
      headers: { 'sec-fetch-site': 'same-origin' },
    });
    assert.equal(location, `https://sp.example${url}`);
    assert.equal((await call(sp, `${url}&goto=${ELSEWHERE}`)).outcome, 'relay_state_not_allowed');
  });
});

test("metadata holds no role of another entity, nor of another realm's namesake", async (t) => {
  const hostedSps = [{ metaAlias: '/other-entity' }, { metaAlias: '/other/sp', entityID: IDP }];
  const idp = await targetIdp(t, { hosted: { entityID: IDP }, config: { hostedSps } });
  assert.deepEqual(idp.metadata().match(/<md:\w+SSODescriptor/g), ['<md:IDPSSODescriptor']);
});

describe('limits and malformed input', () => {
  test('limits.metadataBytes holds for metadata that is given as text', async (t) => {
    const metadata = entity('urn:idp');
    const start = async (metadataBytes: number) =>
      bareSp(t, { metadata }, { limits: { metadataBytes } }).federation.ready;
    await start(metadata.length);
    await assert.rejects(start(metadata.length - 1), {
      name: 'ConfigError',
      message: /limits\.metadataBytes/,
    });
  });

  test('unzipping stops at limits.metadataBytes, before it meets a broken end', async (t) => {
    const zipped = gzipSync(Buffer.alloc(4e6, ' ')).subarray(0, -20);
    const site = await publish(t, (_req, res) =>
      res.writeHead(200, { 'content-encoding': 'gzip' }).end(zipped),
    );
    const { federation, log } = bareSp(
      t,
      { metadata: site.url, metadataCertificate: KEYS.idp.certificate },
      { limits: { metadataBytes: 50_000 } },
    );
    await federation.ready;
    assert.match(log.join('\n'), /limits\.metadataBytes/);
  });

  test("a body that the app's own parser has read is still checked", async (t) => {
    const sp = await targetSp(t, {
      config: { limits: { messageBytes: 2000 } },
      before: (app) =>
        app.use(express.urlencoded({ extended: true }), express.text({ type: 'text/xml' })),
    });
    const long = 'A'.repeat(2001);
    const hop = { body: `SAMLResponse=${long}`, headers: { 'sec-fetch-site': 'cross-site' } };
    const soap = { body: forge.envelope(long), headers: { 'content-type': 'text/xml' } };
    assert.equal((await call(sp, ACS, hop)).outcome, 'message_too_large');
    assert.equal((await call(sp, '/saml/sp/slo/soap', soap)).outcome, 'message_too_large');
    assert.equal((await call(sp, ACS, { body: 'SAMLResponse[a]=b' })).outcome, 'parameter_invalid');
  });

  test('limits.pendingLoginBytes holds for a login that waits for the chooser', async (t) => {
    const options = { authnContext: `urn:${'a'.repeat(9000)}` };
    const sp = await targetSp(t, {
      others: [OTHER_IDP],
      routes: (app, { passport }) => app.post('/start', passport.authenticate('saml', options)),
    });
    assert.equal((await call(sp, '/start', { body: '' })).status, 413);
    assert.equal(sp.rejected.at(-1)?.code, 'message_too_large');
  });

  test('a query service for IdPs is not asked about an SP', async (t) => {
    const site = await publish(t, 404);
    const remoteIdps = { mdq: site.url, metadataCertificate: KEYS.idp.certificate };
    const idp = await targetIdp(t, { config: { hostedSps: { metaAlias: '/sp' }, remoteIdps } });
    assert.equal(
      await outcomeOf(idp, forge.authnRequest({ issuer: issuer('urn:other') })),
      'issuer_unknown',
    );
    assert.equal(site.requests.length, 0);
  });
});

describe("with passport-saml's options", () => {
  const logger = { warn() {}, error() {} };
  const base = { issuer: SP, callbackUrl: ACS, idpCert: KEYS.idp.certificate, logger };
  const validateWith = async (options: object) =>
    new SAML({ ...base, ...options }).validatePostResponseAsync({
      SAMLResponse: btoa(signedLogin()),
    });

  test('a signed assertion does not do where the response must be signed', async () => {
    await assert.rejects(validateWith({}), { code: 'signature_missing' });
    const { profile } = await validateWith({
      wantAuthnResponseSigned: false,
      acceptedClockSkewMs: -1,
    });
    assert.equal(profile.nameID, 'ada');
  });

  test('a skew that is no number does not switch the time checks off', async () => {
    const options = { wantAuthnResponseSigned: false, acceptedClockSkewMs: '5s' };
    await assert.rejects(validateWith(options), /acceptedClockSkewMs must be a number/);
  });

  test('a tenant that cannot be found does not get the shared options', async () => {
    const failure = new Error('No such tenant.');
    const getSamlOptions = (_req, done) => done(failure);
    const strategy = new MultiSamlStrategy({ ...base, getSamlOptions }, assert.fail, assert.fail);
    const error = await new Promise((resolve) =>
      strategy.generateServiceProviderMetadata({}, null, null, resolve),
    );
    assert.equal(error, failure);
  });
});
