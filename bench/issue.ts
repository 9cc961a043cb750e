import assert from 'node:assert/strict';
import type { RemoteSpConfig } from 'express-saml-suite';
import samlify from 'samlify';
import { compare, race, SHORT, STEADY } from './measure.js';
import { fillIn, templateFor } from './samlify-template.js';
import {
  ACS,
  IDP,
  idpKey,
  ONE_SIGNATURE,
  ourIdp,
  SP,
  SSO,
  TWO_SIGNATURES,
  userWith,
} from './setup.js';

const { binding } = samlify.Constants.namespace;
const user = userWith(4);

/** With no `template`, samlify writes its default response. */
function samlifyIssuer(remote: RemoteSpConfig, template?: ReturnType<typeof templateFor>) {
  const idp = samlify.IdentityProvider({
    entityID: IDP,
    privateKey: idpKey.privateKey,
    signingCert: idpKey.certificate,
    singleSignOnService: [{ Binding: binding.redirect, Location: SSO }],
    singleLogoutService: [{ Binding: binding.redirect, Location: SSO }],
    loginResponseTemplate: template,
  });
  const sp = samlify.ServiceProvider({
    entityID: SP,
    wantAssertionsSigned: true,
    wantMessageSigned: remote.requireSigned?.response,
    assertionConsumerService: [{ Binding: binding.post, Location: ACS }],
  });
  const request = { extract: { request: { id: '_request' } } };
  return async () =>
    (await idp.createLoginResponse(sp, request, 'post', user, template && fillIn)).context;
}

function elementsOf(encoded: string) {
  return atob(encoded).match(/<\w+:\w+/g);
}

async function contenders(remote: RemoteSpConfig) {
  const idp = ourIdp(remote).hostedIdp();
  const byUs = async () => (await idp.createResponse({ user })).SAMLResponse;
  const bySamlify = samlifyIssuer(remote, templateFor(user));
  const byDefault = samlifyIssuer(remote);
  assert.deepEqual(elementsOf(await bySamlify()), elementsOf(await byUs()));
  return { ours: async () => byUs, same: async () => bySamlify, shorter: async () => byDefault };
}

const signingOnce = await contenders(ONE_SIGNATURE);
const early = await race(signingOnce, SHORT);
const warmUpRounds = STEADY.warmUpRounds - SHORT.warmUpRounds - SHORT.rounds;
const once = await race(signingOnce, { ...STEADY, warmUpRounds });
compare('Issue, one signature', once.ours, 'samlify', once.same, 4);
compare("Beside samlify's shorter default response", once.ours, 'samlify', once.shorter);
compare('After only 1,600 calls, while V8 compiles', early.ours, 'samlify', early.same);

const twice = await race(await contenders(TWO_SIGNATURES), SHORT);
compare('Issue, two signatures', twice.ours, 'samlify', twice.same);
compare("Beside samlify's shorter default response", twice.ours, 'samlify', twice.shorter);
