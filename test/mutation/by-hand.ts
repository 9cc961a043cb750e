/** Defences that no rule of syntax finds: an expression, and what weakens it. */
export const BY_HAND: Record<string, [original: string, weakened: string][]> = {
  'lib/bindings/cookies.ts': [
    ["'HttpOnly'", "'Other'"],
    ["'Lax'", "'None'"],
    ["parts.push('Secure')", 'undefined'],
  ],
  'lib/bindings/page.ts': [
    [`"default-src 'none'"`, "'default-src *'"],
    [`"base-uri 'none'"`, "'base-uri *'"],
    [`"script-src 'none'"`, "'script-src *'"],
    ['hashSource(script)', `"'unsafe-inline'"`],
  ],
  'lib/bindings/read-limited.ts': [['size > maxBytes', 'false']],
  'lib/bindings/redirect.ts': [
    ['{ maxOutputLength: limits.inflatedBytes }', '{}'],
    ["[parameter, 'RelayState', 'SigAlg']", "[parameter, 'SigAlg']"],
  ],
  'lib/bindings/reply.ts': [['forbidCaching(res)', 'undefined']],
  'lib/bindings/http-client.ts': [
    ['AbortSignal.timeout(request.timeoutMs)', 'new AbortController().signal'],
    ['request.maxBytes', 'Infinity'],
    [
      '{ method, headers, signal, agent: isTls ? agent : undefined }',
      '{ method, headers, signal, agent: isTls ? agent : undefined, rejectUnauthorized: false }',
    ],
  ],
  'lib/common/errors.ts': [
    ['this.publicMessage', 'this.message'],
    ['text.length > LONGEST_QUOTE', 'false'],
    ['JSON.stringify', '(text) => `"${text}"`'],
  ],
  'lib/common/random.ts': [
    ['randomFillSync(pool)', 'undefined'],
    ['timingSafeEqual(Buffer.from(sha256(left)), Buffer.from(sha256(right)))', 'true'],
    ['timingSafeEqual(Buffer.from(sha256(left)), Buffer.from(sha256(right)))', 'left === right'],
  ],
  'lib/common/url-patterns.ts': [
    ['text === first', 'text.startsWith(first)'],
    ["query === ''", 'true'],
  ],
  'lib/idp/authenticate.ts': [
    ['signOn.request?.forceAuthn ?? false', 'false'],
    ['isNew(each)', 'true'],
    ['isRecent(each)', 'true'],
    ['each.journey === journey', 'true'],
  ],
  'lib/idp/receive-request.ts': [
    ['isSameUrl(url, acs.location)', 'true'],
    ['sp.settings.skipEndpointValidationForSignedRequests', 'true'],
    ['bindings.includes(binding)', 'true'],
  ],
  'lib/idp/seal-response.ts': [
    ['sp.settings.requireEncrypted.assertion', 'false'],
    ['sp.settings.requireEncrypted.attributes', 'false'],
    ['Boolean(requireEncrypted.assertion)', 'false'],
    ['signsAssertion(idp, sp)', 'false'],
    ['idp.settings.assertionCache', 'false'],
  ],
  'lib/pipeline/browser-binding.ts': [
    ["name.startsWith('__Host-') === hosted.isSecure", 'true'],
    ['SECRET.test(secret)', 'true'],
    ['sha256(secret) === binding', 'true'],
    ["randomText(24, 'base64url')", "'a'.repeat(32)"],
  ],
  'lib/pipeline/caller.ts': [
    ['isSameKey(publicKey, presented)', 'true'],
    ['!partner.isOneOfMany', 'true'],
  ],
  'lib/pipeline/checks.ts': [
    ['Math.min(issueInstant + MESSAGE_LIFETIME_MS, notOnOrAfter)', 'notOnOrAfter'],
    [
      'Math.min(issueInstant + MESSAGE_LIFETIME_MS, notOnOrAfter)',
      'issueInstant + MESSAGE_LIFETIME_MS',
    ],
    ['now - hosted.skewMs >= notOnOrAfter', 'now - hosted.skewMs > notOnOrAfter'],
    ['isSameUrl(destination, location)', 'true'],
    ['binding === BINDING.redirect', 'false'],
    ['binding === BINDING.post', 'false'],
  ],
  'lib/pipeline/pending.ts': [
    ['runtime.limits.pendingLogins', 'Number.MAX_SAFE_INTEGER'],
    ['runtime.limits.pendingSeconds', '1e8'],
    ['[hosted.entityID, hosted.metaAlias, id]', '[id]'],
  ],
  'lib/pipeline/replay.ts': [
    ['validUntil + hosted.skewMs + 60_000', 'validUntil + 60_000'],
    ['String(isAnonymous)', "''"],
    ['!isProven', 'false'],
  ],
  'lib/pipeline/signature.ts': [
    ['parseSigned(canonical, element)', 'element'],
    ['SIGNED_UNLESS_SWITCHED_OFF.includes(kind)', 'false'],
    ['partner.wantsSigned(kind)', 'false'],
    ['partner.settings.skipEndpointValidationForSignedRequests', 'false'],
  ],
  'lib/providers/return-url.ts': [
    ['!url.username', 'true'],
    ['!url.password', 'true'],
    ['url.origin === home', 'true'],
    ["url.pathname.startsWith('//')", 'false'],
    ['matchesUrlPattern(pattern, url)', 'true'],
  ],
  'lib/sae/jose.ts': [['Math.min(exp * 1000, iat * 1000 + LIFETIME_MS)', 'exp * 1000']],
  'lib/sp/assertion-checks.ts': [
    ['isSameUrl(recipient, location)', 'true'],
    ['confirmation.notOnOrAfter === undefined', 'false'],
    ['Math.min(latest, conditions.notOnOrAfter ?? Infinity)', '0'],
  ],
  'lib/sp/consume-response.ts': [['checkReturnUrl(hosted, relayState)', 'relayState']],
  'lib/sp/correlate.ts': [
    ['response.signed', 'true'],
    ['isBoundBrowser(hosted, visit, pending.browser)', 'true'],
  ],
  'lib/sp/open-assertion.ts': [
    ['parseSigned(canonical, asItCame)', 'element'],
    ['parseSigned(canonical, element)', 'element'],
    ['authenticated || signed', 'true'],
    ['!hosted.settings.requireSigned.assertion', 'true'],
  ],
  'lib/xml/algorithms.ts': [['true', 'false']],
  'lib/xml/decrypt.ts': [
    ['key.length === cipher.keyBytes', 'true'],
    ['options.ids', 'undefined'],
    ['cipher.authenticated', 'true'],
  ],
  'lib/xml/html.ts': [
    ['escapeText(printable(child))', 'child'],
    ['escapeAttribute(printable(String(value)))', 'String(value)'],
  ],
  'lib/xml/plain-element.ts': [
    ['escapeText(child)', 'child'],
    ['escapeAttribute(String(attributes[name]))', 'attributes[name]'],
    ['child.prefix === this.prefix', 'true'],
    ['layout.hasPrefixedAttribute', 'false'],
  ],
  'lib/xml/verify.ts': [['isSignedBy(publicKey, algorithm, data, value)', 'true']],
  'lib/xml/write.ts': [
    ['escapeText(child)', 'child'],
    ['escapeAttribute(String(attributes[key]))', 'attributes[key]'],
    ['uriIn(scope, prefix) === NS[prefix]', 'uriIn(scope, prefix) !== undefined'],
    ['element.declaredInside.some(isDeclared)', 'false'],
  ],
  'middleware/handler.ts': [['conceal(error)', 'error']],
  'strategies/passport-saml/multi-strategy.ts': [['asFailure(thrown)', 'thrown']],
};
