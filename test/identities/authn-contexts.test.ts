import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { carries, withMessage } from '../support/browser.js';
import { logIn, startIdp, userAt } from '../support/federation.js';
import { CARD, gotoOf, LEVELS, PASSWORD, pathOf, startLevels, TOKEN } from './contexts.js';
import { assertStatus, lastMessage, startPair, startUrl, userOn } from './support.js';

const NO_CONTEXT = 'Responder/NoAuthnContext';
const nameOf = (uri: string) => uri.split(':').at(-1);

function requestedIn(browser) {
  const xml = lastMessage(browser, 'SAMLRequest');
  const classRefs = xml.match(/(?<=<saml:AuthnContextClassRef[^>]*>)[^<]+/g) ?? [];
  return [/Comparison="(\w+)"/.exec(xml)?.[1], ...classRefs];
}

describe('the IdP compares', () => {
  for (const [comparison, asked, path, given, level] of [
    ['exact', [PASSWORD], '/login', PASSWORD, 0],
    ['exact', ['urn:example:unknown', CARD, TOKEN], '/login/card', CARD, 20],
    ['minimum', [TOKEN], '/login/otp', TOKEN, 10],
    ['minimum', ['urn:example:unknown'], '/login', PASSWORD, 0],
    ['maximum', [TOKEN], '/login/otp', TOKEN, 10],
    ['maximum', [PASSWORD, CARD], '/login/card', CARD, 20],
    ['better', [PASSWORD], '/login/otp', TOKEN, 10],
    ['better', [PASSWORD, TOKEN], '/login/card', CARD, 20],
  ] as const) {
    test(`${comparison} ${asked.map(nameOf)} gives ${nameOf(given)}`, async (t) => {
      const { start, submit } = await startLevels(t);
      const form = await start({ authnContext: asked, authnContextComparison: comparison });
      assert.equal(pathOf(form), path);

      const user = userOn(await submit(form));
      assert.deepEqual([user.authnContext, user.authLevel], [given, level]);
    });
  }

  test('and answers NoAuthnContext where nothing fits', async (t) => {
    const { sp, start } = await startLevels(t);
    const better = { authnContext: CARD, authnContextComparison: 'better' };
    assertStatus(await start({ authnContext: 'Kerberos' }), sp, NO_CONTEXT);
    assertStatus(await start(better), sp, NO_CONTEXT);
  });
});

describe('the SP compares again, since a request can be altered', () => {
  for (const [comparison, asked, answered] of [
    ['exact', TOKEN, CARD],
    ['minimum', TOKEN, PASSWORD],
    ['maximum', TOKEN, CARD],
    ['better', TOKEN, TOKEN],
  ] as const) {
    test(`${comparison} ${nameOf(asked)} refuses ${nameOf(answered)}`, async (t) => {
      const { sp, browser, start, submit } = await startLevels(t, {
        sp: { hosted: { authnContextComparison: comparison } },
      });
      const request = await browser.stopAt(carries('SAMLRequest'), () =>
        start({ authnContext: asked }),
      );
      const altered = withMessage(request, (xml) =>
        xml.replace(asked, answered).replace(/Comparison="\w+"/, 'Comparison="exact"'),
      );

      assert.equal((await submit(await browser.send(altered))).json.code, 'authn_context_mismatch');
      assert.equal(await userAt(browser, sp), undefined);
    });
  }
});

describe('the SP asks for', () => {
  test('no context without authnContexts, and accepts any', async (t) => {
    const authnContexts = [{ classRef: 'urn:example:passkey', level: 5, default: true }];
    const { browser, login } = await startPair(t, { idp: { hosted: { authnContexts } } });
    const user = userOn(await login());

    assert.deepEqual([user.authnContext, user.authLevel], ['urn:example:passkey', 0]);
    assert.deepEqual(requestedIn(browser), [undefined]);
  });

  test('better than its default row, where that is its comparison', async (t) => {
    const hosted = { authnContextComparison: 'better' };
    const { browser, start } = await startLevels(t, { sp: { hosted } });
    await start();
    assert.deepEqual(requestedIn(browser), ['better', PASSWORD]);
  });

  test('its default row, or the classes that reach a level', async (t) => {
    const { sp, browser, start } = await startLevels(t);
    await start();
    assert.deepEqual(requestedIn(browser), ['exact', PASSWORD]);
    await start({ authLevel: 5 });
    assert.deepEqual(requestedIn(browser), ['exact', TOKEN, CARD]);
    await start({ authLevel: 21 });
    assert.equal(sp.rejected.at(-1).code, 'no_authn_context');
  });

  test('every row where none is the default, under authnContextComparison', async (t) => {
    const hosted = { authnContexts: LEVELS.slice(1), authnContextComparison: 'minimum' };
    const { browser, start } = await startLevels(t, { sp: { hosted } });
    await start();
    assert.deepEqual(requestedIn(browser), ['minimum', TOKEN, CARD]);
  });

  test('nothing without includeRequestedAuthnContext, and still enforces a level', async (t) => {
    const { browser, login } = await startLevels(t, {
      sp: { hosted: { includeRequestedAuthnContext: false } },
    });
    assert.equal(userOn(await login()).authnContext, PASSWORD);
    assert.deepEqual(requestedIn(browser), [undefined]);
    assert.equal((await login({ authLevel: 10 })).json.code, 'authn_context_mismatch');
  });

  test('what its authnContextMapper says, which also rates the answer', async (t) => {
    const authnContextMapper = {
      request: async () => ({ comparison: 'exact', classRefs: [TOKEN] }),
      level: async ({ attributes }, byDefault) => (await byDefault()) + attributes.groups.length,
    };
    const { login } = await startLevels(t, { sp: { hosted: { authnContextMapper } } });
    const user = userOn(await login());
    assert.deepEqual([user.authnContext, user.authLevel], [TOKEN, 12]);
  });
});

describe('the IdP picks', () => {
  const asksNothing = { hosted: { includeRequestedAuthnContext: false } };

  test('its default row for a request that names no context', async (t) => {
    const authnContexts = [
      { classRef: PASSWORD },
      { classRef: TOKEN, level: 10, journey: 'otp', default: true },
    ];
    const { start, submit } = await startLevels(t, {
      sp: asksNothing,
      idp: { hosted: { authnContexts } },
    });
    const form = await start();
    assert.equal(pathOf(form), '/login/otp');
    assert.equal(userOn(await submit(form)).authnContext, TOKEN);
  });

  test('what its authnContextMapper says', async (t) => {
    const authnContextMapper = async ({ request }, byDefault) => {
      if (request.isPassive) return undefined;
      return (await byDefault()) === PASSWORD ? 'Smartcard' : TOKEN;
    };
    const { sp, start, submit } = await startLevels(t, {
      sp: asksNothing,
      idp: { hosted: { authnContextMapper } },
    });
    const form = await start();
    assert.equal(pathOf(form), '/login/card');
    assert.equal(userOn(await submit(form)).authnContext, CARD);
    assertStatus(await start({ isPassive: true }), sp, NO_CONTEXT);
  });

  test("the session's level in a login that it starts", async (t) => {
    const { idp, browser, login } = await startLevels(t, { remoteIdp: { allowUnsolicited: true } });
    assert.equal(userOn(await logIn(browser, idp.endpoint('/launch'))).authnContext, PASSWORD);
    await login({ authnContext: TOKEN });
    assert.equal(userOn(await browser.get(idp.endpoint('/launch'))).authnContext, TOKEN);
  });

  const fromLevel = (minAuthLevel) => ({
    idp: { hosted: { authnContexts: [LEVELS[0], { classRef: TOKEN, level: 10, minAuthLevel }] } },
  });

  test('the one journey that reaches minAuthLevel', async (t) => {
    const { start } = await startLevels(t, fromLevel(15));
    assert.equal(pathOf(await start({ authnContext: TOKEN })), '/login/card');
  });

  test('no journey where several do: the person chooses', async (t) => {
    const { browser, start, submit } = await startLevels(t, fromLevel(10));
    const choice = await start({ authnContext: TOKEN });
    assert.deepEqual(
      choice.links.map(({ text }) => text),
      ['otp', 'Card <& PIN>'],
    );

    const form = await browser.click(choice, 'Card');
    assert.equal(pathOf(form), '/login/card');
    assert.equal(userOn(await submit(form)).authnContext, TOKEN);
  });

  test('NoAuthnContext where none does', async (t) => {
    const { sp, start } = await startLevels(t, fromLevel(30));
    assertStatus(await start({ authnContext: TOKEN }), sp, NO_CONTEXT);
  });

  for (const key of ['module', 'role', 'user']) {
    test(`nothing by the deprecated key "${key}"`, async (t) => {
      const hosted = { authnContexts: [{ classRef: TOKEN, [key]: 'x' }] };
      await assert.rejects(startIdp(t, { hosted }), { name: 'ConfigError', message: /deprecated/ });
    });
  }
});

describe('the login page', () => {
  test('learns the SP, and that it must ask again', async (t) => {
    const { sp, start, submit } = await startLevels(t);
    const first = await start();
    await submit(first);
    const second = await start({ forceAuthn: true });
    const told = ({ url }) =>
      ['spEntityID', 'ForceAuth'].map((name) => new URL(url).searchParams.get(name));

    assert.deepEqual(told(first), [sp.entityID, null]);
    assert.deepEqual(told(second), [sp.entityID, 'true']);
  });

  for (const [reverseProxyUrl, expected] of [
    ['https://proxy.example', 'https://proxy.example/saml/idp/sso'],
    ['https://proxy.example/auth/', 'https://proxy.example/auth/idp/sso'],
  ]) {
    test(`returns to ${expected} under that reverseProxyUrl`, async (t) => {
      const { start } = await startLevels(t, { idp: { hosted: { reverseProxyUrl } } });
      assert.equal(gotoOf(await start()).split('?ReqID=')[0], expected);
    });
  }

  const contextAt = async ({ idp, browser }, form) =>
    (await browser.get(`${idp.url}/context${new URL(form.url).search}`)).json;

  test('reads copies of the request and settings in req.samlApplication', async (t) => {
    const basicAuth = { username: 'sp', password: 'back-channel-secret' };
    const pair = await startLevels(t, {
      idp: { hosted: { applicationContext: true, basicAuth } },
      remoteSp: { basicAuth, displayName: 'Wiki' },
    });
    const context = await contextAt(pair, await pair.start({ forceAuthn: true }));

    assert.deepEqual([context.initiator, context.application], ['SP', pair.sp.entityID]);
    assert.deepEqual(context.request.requestedAuthnContext.classRefs, [PASSWORD]);
    assert.equal(context.request.forceAuthn, true);
    assert.deepEqual([context.idp.metaAlias, context.sp.displayName], ['/idp', 'Wiki']);
    assert.doesNotMatch(JSON.stringify(context), /PRIVATE KEY|back-channel-secret/);
  });

  for (const [atIdp, atSp, expected] of [
    [undefined, undefined, undefined],
    [true, undefined, 'IDP'],
    [true, false, undefined],
    [false, true, 'IDP'],
  ]) {
    test(`applicationContext ${atIdp} at the IdP and ${atSp} at the remote SP`, async (t) => {
      const pair = await startLevels(t, {
        idp: { hosted: { applicationContext: atIdp } },
        remoteSp: { applicationContext: atSp },
      });
      const form = await pair.browser.get(pair.idp.endpoint('/launch'));
      assert.equal((await contextAt(pair, form)).initiator, expected);
    });
  }
});

describe('skipEndpointValidationForSignedRequests', () => {
  const adapter = {
    preSingleSignOnRequest: ({ request }) =>
      void (request.assertionConsumerServiceURL += '?tenant=7'),
  };
  const signs = { requireSigned: { authnRequest: true } };
  const remoteSp = { skipEndpointValidationForSignedRequests: true };

  test('answers a signed request at the URL that it names', async (t) => {
    const { sp, browser } = await startPair(t, { sp: { hosted: { adapter, ...signs } }, remoteSp });
    const response = await browser.stopAt(carries('SAMLResponse'), () =>
      logIn(browser, startUrl(sp)),
    );
    assert.equal(response.url, sp.endpoint('/acs?tenant=7'));
  });

  test('is needed for that', async (t) => {
    const { login } = await startPair(t, { sp: { hosted: { adapter, ...signs } } });
    assert.equal((await login()).json.code, 'acs_not_registered');
  });

  test('makes any unsigned request an error', async (t) => {
    const { login } = await startPair(t, { remoteSp });
    assert.equal((await login()).json.code, 'signature_missing');
  });
});
