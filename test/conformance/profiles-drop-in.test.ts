// Where the passport-saml drop-in holds to the Web SSO and logout profiles, and the original does not.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import {
  ACS,
  at,
  dropIn,
  idpKeys,
  message,
  original,
  response,
  startApp,
  status,
} from '../migration/passport-saml-support.js';
import { edit } from '../support/forge.js';

describe('a LogoutResponse, which passes passport.authenticate with no user', () => {
  const SLO = 'https://sp.example/slo';
  const PUBLIC_SLO = 'https://sp.example/app/slo';
  const answer = (Destination) => message('LogoutResponse', status(), { Destination });
  const unsigned = { binding: 'redirect' };
  const signed = { binding: 'redirect', key: idpKeys };

  const GUARDED = [
    ['unsigned', undefined, unsigned, '/secret'],
    ['unsigned, and addressed there', 'https://sp.example/secret', unsigned, '/secret'],
    ['signed for another route', SLO, signed, '/secret'],
    ['signed for no route', undefined, signed, '/secret'],
    ['named like an option that is not set', undefined, unsigned, '/undefined'],
    ['at the root', ACS, signed, '/'],
    ['at a path that ends like the callback', ACS, signed, '/secret/callback'],
    ['at the tail of a signed Destination', PUBLIC_SLO, signed, '/slo'],
    ['at the tail of an option', undefined, unsigned, '/slo', { logoutCallbackUrl: PUBLIC_SLO }],
  ];
  for (const [name, destination, how, path, options] of GUARDED) {
    test(`does not open a guarded route: ${name}`, async (t) => {
      const before = await startApp(t, original, options);
      const after = await startApp(t, dropIn, options);
      assert.equal((await before.send(answer(destination), { ...how, path })).status, 200);
      assert.equal((await after.send(answer(destination), { ...how, path })).status, 500);
      assert.equal(after.errors[0].code, 'destination_mismatch');
      assert.match(after.log.at(-1), /logoutCallbackUrl/);
    });
  }

  const LANDINGS = [
    ['callbackUrl', {}, ACS, unsigned, '/callback'],
    ['a relative callbackUrl', { callbackUrl: '/callback' }, ACS, unsigned, '/callback/'],
    ['logoutCallbackUrl', { logoutCallbackUrl: SLO }, SLO, unsigned, '/slo'],
    ['additionalCallbackUrls', { additionalCallbackUrls: [SLO] }, SLO, unsigned, '/slo'],
    ['its signed Destination', {}, SLO, signed, '/slo'],
    [
      'a listed path that a proxy has shortened',
      { additionalCallbackUrls: [SLO] },
      PUBLIC_SLO,
      signed,
      '/slo',
    ],
  ];
  for (const [name, options, destination, how, path] of LANDINGS) {
    test(`passes at ${name}`, async (t) => {
      const app = await startApp(t, dropIn, options);
      assert.equal((await app.send(answer(destination), { ...how, path })).status, 200);
    });
  }
});

describe('with validateInResponseTo "ifPresent"', () => {
  const options = { validateInResponseTo: 'ifPresent', wantAuthnResponseSigned: false };
  const stripped = (innerInResponseTo) => response({ signed: 'assertion', innerInResponseTo });

  test("taking off the response's InResponseTo does not hide the assertion's", async (t) => {
    const [before, after] = [
      await startApp(t, original, options),
      await startApp(t, dropIn, options),
    ];
    const xml = await stripped('_stray');
    assert.equal((await before.send(xml)).status, 200);
    await after.send(xml);
    assert.equal(after.errors[0]?.code, 'in_response_to_unknown');
    assert.deepEqual(after.calls, []);
  });

  for (const signed of ['assertion', 'both']) {
    test(`a request that only the assertion names is answered once (${signed} signed)`, async (t) => {
      const app = await startApp(t, dropIn, options);
      await app.get('/login');
      const answer = async () =>
        app.send(await response({ signed, innerInResponseTo: '_request' }));
      assert.equal((await answer()).status, 200);
      await answer();
      assert.equal(app.errors[0]?.code, 'in_response_to_unknown');
    });
  }
});

test('an assertion whose session has ended logs nobody in', async (t) => {
  const endingIn = (seconds) =>
    response({
      edit: (xml) => edit(xml, 'SessionIndex=', `SessionNotOnOrAfter="${at(seconds)}" $&`),
    });
  const app = await startApp(t, dropIn, { acceptedClockSkewMs: 120_000 });
  await app.send(await endingIn(-300));
  assert.equal(app.errors[0]?.code, 'expired');
  assert.equal(await app.user(), null);
  assert.equal((await app.send(await endingIn(-10))).status, 200);
});
