import assert from 'node:assert/strict';
import { createPrivateKey, createPublicKey, sign, verify } from 'node:crypto';
import type { RemoteSpConfig } from 'express-saml-suite';
import { compare, ms, note, type Plan, race, SHORT, STEADY } from './measure.js';
import {
  idpKey,
  nodeSaml,
  ONE_SIGNATURE,
  ourIdp,
  ourSp,
  TWO_SIGNATURES,
  userWith,
} from './setup.js';

const LARGE: Plan = { batch: 2, rounds: 7, warmUpRounds: 2 };

/** Each call gets a new response, since ours would refuse a replay. */
async function verifying(
  work: string,
  remote: RemoteSpConfig,
  groups: number,
  plan: Plan,
  target?: number,
) {
  const idp = ourIdp(remote).hostedIdp();
  const sp = ourSp().hostedSp();
  const user = userWith(groups);
  const fresh = () => idp.createResponse({ user });

  const { ours, theirs } = await race(
    {
      async ours() {
        const form = await fresh();
        return async () =>
          assert.equal((await sp.validateResponse(form)).attributes.groups?.length, groups);
      },
      async theirs() {
        const form = await fresh();
        return async () =>
          assert.ok((await nodeSaml.validatePostResponseAsync(form)).profile?.groups);
      },
    },
    plan,
  );
  const kilobytes = Buffer.from((await fresh()).SAMLResponse, 'base64').length / 1024;
  compare(`${work} (${kilobytes.toFixed(1)} KB)`, ours, 'node-saml', theirs, target);
}

await verifying('Verify, one signature', ONE_SIGNATURE, 4, STEADY, 6);
await verifying('Verify, two signatures', TWO_SIGNATURES, 4, SHORT);
await verifying(
  'Verify, encrypted',
  {
    ...ONE_SIGNATURE,
    requireEncrypted: { assertion: true },
    algorithms: { encryption: 'aes256-gcm' },
  },
  4,
  SHORT,
);
await verifying('Verify, 3,000 values', ONE_SIGNATURE, 3000, LARGE, 5);

const [privateKey, publicKey] = [
  createPrivateKey(idpKey.privateKey),
  createPublicKey(idpKey.certificate),
];
const data = Buffer.alloc(600);
const signature = sign('sha256', data, privateKey);
const floor = await race(
  {
    sign: async () => () => sign('sha256', data, privateKey),
    verify: async () => () => verify('sha256', data, publicKey, signature),
  },
  SHORT,
);
note('The floor: bare RSA-2048', `sign ${ms(floor.sign)}, verify ${ms(floor.verify)}`);
