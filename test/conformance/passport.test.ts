// Passport calls a strategy synchronously, so Express catches what its callbacks throw. Ours answers
// later, where a throw would be an unhandled rejection and end the process.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import express from 'express';
import { requireSaml, samlRouter, SamlStrategy } from 'express-saml-suite';
import { Strategy as DropIn, MultiSamlStrategy } from 'express-saml-suite/passport-saml';
import { Passport } from 'passport';
import { gate, startCircle, storedLogins } from '../logout/support.js';
import {
  call,
  deliver,
  KEYS,
  outcomeOf,
  REMOTE_IDP,
  signedLogin,
  targetSp,
} from '../security/targets.js';
import { Browser } from '../support/browser.js';
import { logIn, startFederation } from '../support/federation.js';
import { ACS, assertion, nameID, response, SP, SSO } from '../support/forge.js';
import { until } from '../support/system.js';

const quickly = { timeout: 60_000 };

function spWithAcs(t, handlerFor) {
  const routes = (app, { passport }) => app.post('/saml/sp/acs', handlerFor(passport));
  return targetSp(t, { routes });
}

function withCallback(callback) {
  return (passport) => (req, res, next) =>
    passport.authenticate('saml', (_error, user) => callback(req, res, user))(req, res, next);
}

test('a refusal that Passport fails to report is an error for Express', quickly, async (t) => {
  const sp = await spWithAcs(t, (passport) =>
    passport.authenticate('saml', { failureFlash: true }),
  );
  assert.match(await outcomeOf(sp, response(assertion())), /req.flash is not a function/);
});

test("a throw in the app's callback is an error for Express", quickly, async (t) => {
  const broken = () => assert.fail('The callback broke.');
  const sp = await spWithAcs(t, withCallback(broken));
  assert.match(await outcomeOf(sp, response(assertion())), /The callback broke/);
  assert.match(await outcomeOf(sp, signedLogin()), /The callback broke/);
});

test("a throw in req.logIn's callback is an error for Express", quickly, async (t) => {
  const logIn = (req, _res, user) => req.logIn(user, () => assert.fail('The callback broke.'));
  const sp = await spWithAcs(t, withCallback(logIn));
  assert.match(await outcomeOf(sp, signedLogin()), /The callback broke/);
});

test('req.logIn without a session needs no callback, and makes no session', quickly, async (t) => {
  const logIn = (req, res, user) => {
    req.logIn(user, { session: false });
    res.json({ id: req.user.id });
  };
  const sp = await spWithAcs(t, withCallback(logIn));
  const body = new URLSearchParams({ SAMLResponse: btoa(signedLogin()) }).toString();
  const { text, cookie } = await call(sp, '/saml/sp/acs', { body });

  assert.deepEqual(JSON.parse(text), { id: 'ada' });
  assert.equal(cookie, '');
});

const showUser = (req, res) => res.json({ user: req.user, account: req.account });

async function userOf(sp, { cookie }) {
  return JSON.parse((await call(sp, '/me', { headers: { cookie } })).text).user?.id;
}

const dropInOptions = {
  callbackUrl: ACS,
  issuer: SP,
  entryPoint: SSO,
  idpCert: KEYS.idp.certificate,
  wantAuthnResponseSigned: false,
  acceptedClockSkewMs: -1,
};
const STRATEGIES = {
  SamlStrategy: (federation, verify) => new SamlStrategy({ federation }, verify),
  'the drop-in': (_federation, verify) => new DropIn(dropInOptions, verify, verify),
  MultiSamlStrategy(_federation, verify, first) {
    const getSamlOptions = (_req, done) => void first().then(() => done(null, dropInOptions));
    return new MultiSamlStrategy({ getSamlOptions }, verify, verify);
  },
};

// Passport copies a strategy that it is given by name, but not one that it is given itself.
/** Holds Ada's login at the first gate until Bob's has reached the second. */
async function assertOverlapKeptApart(sp, gates) {
  const ada = deliver(sp, signedLogin());
  await gates[0].reached;
  const bob = deliver(sp, signedLogin({ nameID: nameID('bob') }));
  await gates[1].reached;
  gates[0].open();
  assert.equal(await Promise.race([ada.then(() => 'ada'), bob.then(() => 'bob')]), 'ada');
  gates[1].open();
  assert.deepEqual([await userOf(sp, await ada), await userOf(sp, await bob)], ['ada', 'bob']);
}

for (const [name, create] of Object.entries(STRATEGIES)) {
  test(`${name}, given as an object, keeps overlapping logins apart`, quickly, async (t) => {
    const gates = [gate(), gate()];
    const waiting = [...gates];
    const wait = async () => waiting.shift()?.pass();
    const verify = (profile, done) => void wait().then(() => done(null, { id: profile.nameID }));
    const routes = (app, { federation, passport }) => {
      const authenticate = passport.authenticate(create(federation, verify, wait));
      app.post('/saml/sp/acs', express.urlencoded({ extended: false }), authenticate, showUser);
    };
    const sp = await targetSp(t, { routes });
    await assertOverlapKeptApart(sp, gates);
  });

  // Passport hands an error to `next`, and Express takes an empty one for success.
  test(`${name} stops the route where verify rejects with no reason`, quickly, async (t) => {
    const verify = () => Promise.reject();
    const routes = (app, { federation, passport }) => {
      const authenticate = passport.authenticate(create(federation, verify, async () => {}));
      app.post('/saml/sp/acs', express.urlencoded({ extended: false }), authenticate, showUser);
    };
    assert.equal(await outcomeOf(await targetSp(t, { routes }), signedLogin()), 'hook_failed');
  });
}

for (const [how, getSamlOptions, outcome] of [
  ['rejects', () => Promise.reject(new Error('No such tenant')), /No such tenant/],
  ['rejects with no reason', () => Promise.reject(), /hook_failed/],
  [
    'throws with no reason',
    () => {
      throw undefined;
    },
    /hook_failed/,
  ],
]) {
  test(`MultiSamlStrategy stops the route where getSamlOptions ${how}`, quickly, async (t) => {
    const verify = (profile, done) => done(null, { id: profile.nameID });
    const strategy = new MultiSamlStrategy({ getSamlOptions }, verify, verify);
    const routes = (app, { passport }) =>
      app.post('/saml/sp/acs', passport.authenticate(strategy), showUser);
    assert.match(await outcomeOf(await targetSp(t, { routes }), signedLogin()), outcome);
  });
}

test('MultiSamlStrategy answers once, whatever getSamlOptions does later', quickly, async () => {
  const outcomesOf = async (getSamlOptions) => {
    const verify = () => {};
    const strategy = new MultiSamlStrategy({ getSamlOptions }, verify, verify);
    const outcomes = [];
    const record = (error) => void outcomes.push(error?.message ?? 'metadata');
    const next = (error) => void outcomes.push(`Express: ${error.message}`);
    strategy.generateServiceProviderMetadata({ next }, null, null, record);
    await nextTurn();
    return outcomes;
  };
  const answersThenRejects = async (_req, done) => {
    done(null, dropInOptions);
    throw new Error('Too late');
  };
  const rejectsThenAnswers = async (_req, done) => {
    setImmediate(done, null, dropInOptions);
    throw new Error('No such tenant');
  };
  assert.deepEqual(await outcomesOf(answersThenRejects), ['metadata', 'Express: Too late']);
  assert.deepEqual(await outcomesOf(rejectsThenAnswers), ['No such tenant']);
});

test('requireSaml stops the route where userId throws with no reason', quickly, async (t) => {
  let isBroken = false;
  const userId = ({ id }) => {
    if (isBroken) throw undefined;
    return id;
  };
  const sp = await targetSp(t, { config: { userId }, samlSession: false });
  const { cookie } = await deliver(sp, signedLogin());
  isBroken = true;
  assert.equal((await call(sp, '/private', { headers: { cookie } })).outcome, 'hook_failed');
});

for (const [action, outcome] of [
  ['fail', 'login_refused'],
  ['pass', 'accepted'],
]) {
  test(`the router takes a subclass's bare ${action}() as Passport does`, quickly, async (t) => {
    class Deciding extends SamlStrategy {
      authenticate() {
        this[action]();
      }
    }
    const routes = (app, { federation, passport }) => {
      passport.use(new Deciding({ federation }, () => false));
      app.use('/saml', samlRouter(federation, { passport }), showUser);
    };
    assert.equal(await outcomeOf(await targetSp(t, { routes }), signedLogin()), outcome);
  });
}

test('the router keeps overlapping logins apart in a subclass that waits', quickly, async (t) => {
  const gates = [gate(), gate()];
  const waiting = [...gates];
  class Waiting extends SamlStrategy {
    async authenticate(req, options) {
      await waiting.shift().pass();
      super.authenticate(req, options);
    }
  }
  const routes = (_app, { federation, passport }) =>
    passport.use(new Waiting({ federation }, ({ nameID }) => ({ id: nameID })));
  const sp = await targetSp(t, { routes });
  await assertOverlapKeptApart(sp, gates);
});

test('authorize gives req.account, and leaves the user and the session alone', async (t) => {
  const routes = (app, { passport }) =>
    app.post('/saml/sp/acs', (req, res, next) => {
      if (!req.user) return next();
      passport.authorize('saml')(req, res, () => showUser(req, res));
    });
  const sp = await targetSp(t, { routes });
  const { cookie } = await deliver(sp, signedLogin());
  const answer = await deliver(sp, signedLogin({ nameID: nameID('bob') }), { headers: { cookie } });

  const { user, account } = JSON.parse(answer.text);
  assert.deepEqual([user.id, account.id, answer.cookie], ['ada', 'bob', '']);
  assert.equal(await userOf(sp, { cookie }), 'ada');
});

test('in a list of strategies, a refusal gives the next its turn', async (t) => {
  const sp = await spWithAcs(t, (passport) => {
    passport.use('guest', {
      authenticate() {
        this.success({ id: 'guest' });
      },
    });
    return [passport.authenticate(['saml', 'guest']), showUser];
  });
  assert.equal(await userOf(sp, await deliver(sp, signedLogin())), 'ada');
  assert.equal(await userOf(sp, await deliver(sp, response(assertion()))), 'guest');
});

for (const [user, info, flashed] of [
  [{ id: 'ada' }, 'Welcome', ['success', 'Welcome']],
  [{ id: 'ada' }, { type: 'info', message: 'Welcome' }, ['info', 'Welcome']],
  [false, 'Suspended', ['error', 'Suspended']],
  [false, { type: 'warning', message: 'Suspended' }, ['warning', 'Suspended']],
]) {
  test(`the verify callback's ${JSON.stringify(info)} is flashed as ${flashed[0]}`, async (t) => {
    const flashes = [];
    const routes = (app, { passport }) => {
      app.use((req, _res, next) => next(void (req.flash = (...all) => flashes.push(all))));
      const options = { successFlash: true, failureFlash: true };
      app.post('/saml/sp/acs', passport.authenticate('saml', options), showUser);
    };
    const sp = await targetSp(t, { routes, verify: (_profile, done) => done(null, user, info) });
    await deliver(sp, signedLogin());
    assert.deepEqual(flashes, [flashed]);
  });
}

test('a session option of null makes no session, as false does', async (t) => {
  const sp = await spWithAcs(t, (passport) => [
    passport.authenticate('saml', { session: null }),
    showUser,
  ]);
  const { text, cookie } = await deliver(sp, signedLogin());
  assert.deepEqual([JSON.parse(text).user.id, cookie], ['ada', '']);
});

test("Passport's userProperty names the user, also to an IdP and at a timeout", async (t) => {
  const each = {
    before: (app) => app.use(new Passport().initialize({ userProperty: 'member' })),
    routes: (app) => app.get('/who', (req, res) => res.json({ id: req.member?.id })),
  };
  const hosted = { sessionSync: { idleSeconds: 60 } };
  const { sp, advance } = await startCircle(t, { idp: each, sps: [{ ...each, hosted }] });
  const browser = new Browser();
  await logIn(browser, `${sp.url}/private`);
  const who = async () => (await browser.get(`${sp.url}/who`)).json.id;
  assert.equal(await who(), 'ada@example.com');

  // The request itself must find that the time is up, not a sweep before it.
  sp.store.lease = async () => [];
  advance(61);
  assert.equal(await who(), undefined);
});

test('req.logOut with keepSessionInfo keeps the data, and ends the SAML session', async (t) => {
  const routes = (app) => {
    app.get('/leave', (req, res) => {
      req.session.cart = 'book';
      req.logOut({ keepSessionInfo: true }, () => res.json({}));
    });
    app.get('/cart', (req, res) => res.json({ cart: req.session.cart, user: req.user }));
  };
  const hosted = { sessionSync: true };
  const { idp, sp, logInAt } = await startCircle(t, { sps: [{ routes, hosted }] });
  const browser = await logInAt();
  await browser.get(`${sp.url}/leave`);

  await until(async () => (await storedLogins(idp)) === 0);
  assert.deepEqual((await browser.get(`${sp.url}/cart`)).json, { cart: 'book' });
});

test("requireSaml starts a login where the session's user has been set to null", async (t) => {
  const routes = (app) =>
    app.get('/forget', (req, res) => {
      req.session.passport.user = null;
      res.end();
    });
  const sp = await targetSp(t, { routes });
  const { cookie } = await deliver(sp, signedLogin());
  await call(sp, '/forget', { headers: { cookie } });

  const { outcome, location } = await call(sp, '/private', { headers: { cookie } });
  assert.deepEqual([outcome, location.split('?')[0]], ['accepted', SSO]);
});

test('requireSaml starts a login for the user of a transactional journey', async (t) => {
  const config = {
    journeys: { approve: { url: '/login/approve', transactional: true } },
    hostedSps: [{ metaAlias: '/sp' }],
    remoteIdps: [REMOTE_IDP],
  };
  const routes = (app, { federation }) => app.use('/private', requireSaml(federation), showUser);
  const options = { idp: { config, routes }, remoteSp: { journey: 'approve' } };
  const { sp, idp, browser } = await startFederation(t, options);
  assert.ok((await logIn(browser, `${sp.url}/private`)).json.user);

  const page = await browser.get(`${idp.url}/private`, { follow: false });
  assert.equal(page.location?.split('?')[0], SSO, String(page));
});
