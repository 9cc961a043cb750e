# Mutants that so many tests reach, or so quietly, that the ranking misses the file that notices.

'test/config/mistakes.test.ts':
  - 'lib/federation.ts createFederation: checkHosted(runtime, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkHosted: checkCircles(runtime, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkHosted: checkIdp(provider, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkHosted: checkServices(provider, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkHosted: checkSp(provider, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkHosted: checkUnique(provider, hosted.slice(0, index), problems) => skipped'
  - 'lib/providers/check-hosted.ts checkIdp: checkJourneyName(runtime, journey, `${path}.authnContexts[${index}].journey`, problems) => skipped'
  - 'lib/providers/check-hosted.ts checkSp: checkJourneyName(runtime, settings.redirectJourney, `${path}.redirectJourney`, problems) => skipped'
  - 'lib/providers/check-keys.ts checkKeys: checkEncryptionKeys(hosted, problems) => skipped'
  - 'lib/providers/check-keys.ts checkKeys: checkSigningKeys(hosted, problems) => skipped'
  - 'lib/providers/check-remote.ts checkRemoteSettings: checkJourneyName(runtime, settings.journey, `${path}.journey`, problems) => skipped'
  - 'lib/providers/load-keys.ts loadKeys: checkKeys(runtime, problems) => skipped'
  - 'lib/providers/read-partners.ts readSmall: checkRemote(runtime, partners, problems) => skipped'
  - 'lib/providers/source.ts readSource: checkRemoteSettings(runtime, source, problems) => skipped'

'test/conformance/profiles-drop-in.test.ts':
  - 'strategies/passport-saml/landing.ts checkLanding: url => true'

'test/identities/adapters.test.ts':
  - 'lib/sp/find-account.ts linkAccount: account.isLinked => false'

'test/identities/authn-contexts.test.ts':
  - 'lib/sp/authn-context.ts defaultRequest: strongEnough.length > 0 => true'
  - 'lib/idp/application-context.ts applicationContextOf: !(sp.settings.applicationContext ?? idp.settings.applicationContext) => false'

'test/identities/links.test.ts':
  - 'lib/federation.ts createFederation: checkDurability(runtime, problems) => skipped'

'test/identities/secrets.test.ts':
  - "lib/config/secrets.ts toPassword: typeof password === 'string' => true"
  - 'lib/providers/load-keys.ts reloadSecrets: checkKeys(runtime, problems) => skipped'

'test/metadata/documents.test.ts':
  - 'lib/providers/expiry.ts watchExpiry: checkExpiry(runtime, provider) => skipped'
  - 'lib/providers/partners.ts requirePartner: checkExpiry(hosted.runtime, partner) => skipped'

'test/metadata/refresh.test.ts':
  - 'lib/providers/read-partners.ts readChecked: checkRemote(runtime, loaded.partners, problems) => skipped'

'test/sae/config.test.ts':
  - 'lib/sae/applications.ts loadApplications: checkEntry(application, applications, problems) => skipped'
  - 'lib/sae/applications.ts loadApplications: checkOwnKeys(hosted, problems) => skipped'
  - 'lib/sae/applications.ts recheckApplications: checkOwnKeys(hosted, problems) => skipped'
  - 'lib/sae/credentials.ts readCredentials: checkEncryptionSetting(settings, path, problems) => skipped'
  - 'lib/sae/credentials.ts readCredentials: checkSecret(settings, path, problems) => skipped'

'test/sae/exchange.test.ts':
  - 'lib/sp/sae.ts handToApplication: !user => false'

'test/security/back-channel.test.ts':
  - 'lib/bindings/http-client.ts httpRequest: request.maxBytes => Infinity'

'test/security/boundaries.test.ts':
  - 'lib/pipeline/pending.ts expiryAt: runtime.limits.pendingSeconds => 1e8'
  - 'lib/sessions/activity.ts setsSessionCookie: cookies.includes(encodeURIComponent(sessionID)) => true'
  - "lib/sessions/join.ts updatedRecord: joining.hosted.role === 'sp' => true"
  - "lib/sessions/join.ts updatedRecord: known.fixedEnd?.reason === 'sessionNotOnOrAfter' => true"

'test/security/drop-in.test.ts':
  - 'strategies/passport-saml/login.ts receiveFailure: status.code !== STATUS.responder => false'
  - "strategies/passport-saml/login.ts receiveLogin: 'response' => undefined"

'test/security/encryption.test.ts':
  - 'lib/xml/algorithms.ts top: true => false (7)'
  - 'lib/xml/algorithms.ts top: true => false (8)'

'test/security/every-message.test.ts':
  - 'lib/common/errors.ts quote: JSON.stringify => (text) => `"${text}"`'
  - 'lib/xml/algorithms.ts top: true => false (4)'
  - 'lib/xml/algorithms.ts top: true => false (6)'

'test/security/landing.test.ts':
  - 'lib/bindings/visit.ts field: !Object.hasOwn(body, name) => false'
  - 'lib/common/errors.ts isRefusal: error instanceof SamlError => true'
  - 'lib/common/errors.ts toJSON: this.publicMessage => this.message'
  - "lib/common/url-patterns.ts matchesQuery: query === '' => true"
  - "lib/pipeline/replay.ts seenKey: String(isAnonymous) => ''"
  - 'lib/providers/return-url.ts checkReturnUrl: !URL.canParse(text) => true'
  - 'lib/providers/return-url.ts checkReturnUrl: !url.password => true'
  - 'lib/providers/return-url.ts checkReturnUrl: !url.username => true'
  - "lib/providers/return-url.ts checkReturnUrl: url.pathname.startsWith('//') => false"

'test/security/limits.test.ts':
  - 'lib/bindings/read-limited.ts readLimited: refuse() => skipped'
  - 'lib/bindings/read-limited.ts readLimited: size > maxBytes => false'
  - 'lib/pipeline/pending.ts #pool: runtime.limits.pendingLogins => Number.MAX_SAFE_INTEGER'

'test/security/pages.test.ts':
  - 'lib/bindings/page.ts page: hashSource(script) => "''unsafe-inline''"'
  - 'lib/xml/html.ts toHtml: escapeText(printable(child)) => child'
  - 'middleware/handler.ts run: conceal(error) => error'
  - "middleware/pingam-routes.ts pingamRoutes: urlLayout !== 'pingam' => false"

'test/security/proof.test.ts':
  - "lib/accounts/answer-name-change.ts answerNameChange: 'manageNameIDRequest' => undefined"
  - 'lib/accounts/answer-name-change.ts answerNameChange: true => undefined'
  - "lib/accounts/request-name-change.ts changeBySoap: 'manageNameIDResponse' => undefined"
  - "lib/sessions/targets.ts logOutBySoap: 'logoutResponse' => undefined"
  - "lib/sp/consume-response.ts receiveResponse: 'response' => undefined"

'test/security/reading.test.ts':
  - 'lib/common/errors.ts quote: text.length > LONGEST_QUOTE => false'
  - 'lib/pipeline/signature.ts checkSignature: parseSigned(canonical, element) => element'
  - 'lib/sp/open-assertion.ts signedAssertion: parseSigned(canonical, asItCame) => element'
  - 'lib/xml/algorithms.ts top: true => false (2)'
  - 'lib/xml/algorithms.ts top: true => false (3)'
  - 'lib/xml/algorithms.ts top: true => false (5)'
  - "lib/xml/verify.ts isSignedBy: algorithm.keyType === 'ec' => true"

'test/security/secrets.test.ts':
  - 'lib/bindings/http-client.ts open: { method, headers, signal, agent: isTls ? agent : undefined } => { method, headers, signal, agent: isTls ? agent : undefined, rejectUnauthorized: false }'
  - 'lib/common/random.ts randomText: randomFillSync(pool) => undefined'

'test/security/sign-on.test.ts':
  - 'lib/idp/authenticate.ts satisfiedAt: at >= signOn.receivedAt => true'
  - 'lib/idp/name-id.ts canBeRandom: naming.principal.userId !== undefined => true'
  - 'lib/idp/name-id.ts chooseFormat: !format => false'
  - 'lib/idp/proxy-response.ts finishProxiedLogin: checkBrowser(proxySp, visit, pending.browser) => skipped'
  - 'lib/accounts/user-id.ts proxiedUserId: nameID.format === NAME_ID_FORMAT.transient => false'
  - 'lib/idp/seal-response.ts signedAssertion: signsAssertion(idp, sp) => false'
  - 'lib/idp/seal-response.ts signedAssertion: sp.settings.requireEncrypted.attributes => false'
  - 'lib/idp/seal-response.ts signsAssertion: idp.settings.assertionCache => false'
  - "lib/idp/unsigned-request.ts denyUnsigned: error.code !== 'signature_missing' => false"
  - 'lib/providers/negotiate.ts choose: ours.includes(uri) => true'
  - 'lib/providers/negotiate.ts choose: weak => true'
  - 'lib/providers/negotiate.ts choose: weakOne => true'

'test/security/start-up.test.ts':
  - 'lib/accounts/durability.ts recheckDurability: checkDurability(runtime, problems) => skipped'
  - 'lib/providers/tenants.ts enlist: checkExpiry(runtime, remote) => skipped'
  - 'lib/stores/sqlite-connection.ts isOnDisk: Boolean(file) => true'
  - "middleware/finish-journey.ts finishJourney: checkJourneyName(runtime, name, 'finishJourney', problems) => skipped"

'test/security/trust.test.ts':
  - 'lib/providers/circles.ts hostedOwner: each.entityID === entityID => true'
  - 'lib/providers/load-remote.ts warnIfHidden: !url || settings.entityID => true'
  - 'lib/providers/lookup-cache.ts #reload: this.#loading.get(key) === loading => true'
  - 'lib/providers/read-partners.ts theOneOf: !settings.mdq => true'

'test/services/back-channel.test.ts':
  - 'lib/bindings/http-client.ts httpRequest: AbortSignal.timeout(request.timeoutMs) => new AbortController().signal'

'test/services/ecp.test.ts':
  - 'lib/idp/ecp-sign-on.ts advance: !request.isPassive => true'
  - "lib/idp/ecp-sign-on.ts advance: await hookAnswers(idp, 'preSendResponse', { req, res, user }, signOn) => false"
  - "lib/idp/ecp-sign-on.ts advance: await hookAnswers(idp, 'preSingleSignOn', visit, signOn) => false"

'test/sso/misuse.test.ts':
  - "lib/pipeline/artifacts.ts resolveArtifact: 'artifactResolve' => undefined"
  - "lib/sp/finish-login.ts validateResponse: typeof SAMLResponse !== 'string' => false"
  - 'middleware/pingam-parameters.ts binding: value === undefined || (binding && usable.includes(binding)) => true'

'test/xml/signatures.test.ts':
  - 'lib/xml/algorithms.ts top: true => false'

'test/migration/passport-saml.test.ts':
  - 'lib/sp/assertion-checks.ts checkRecipient: recipient => true'

'test/security/rare-paths.test.ts':
  - "middleware/pingam-logout.ts logOut: reply.redirect === '/' => true"
  - 'lib/providers/describe.ts metadataOf: other.entityID === hosted.entityID => true'
  - 'lib/providers/describe.ts metadataOf: other.realm === hosted.realm => true'
  - "lib/pipeline/browser-binding.ts leaveSessionAlone: visit.header('cookie')?.includes(encodeURIComponent(sessionID)) => true"

'test/properties/xml.test.ts':
  - 'lib/xml/plain-element.ts #append: prefix === this.prefix => false'
  - 'lib/xml/plain-element.ts #appendAll: escapeText(child) => child'
  - 'lib/xml/plain-element.ts from: escapeAttribute(String(attributes[name])) => attributes[name]'
  - 'lib/xml/plain-element.ts from: layout.hasPrefixedAttribute => false'
  - 'lib/xml/write.ts writeChild: escapeText(child) => child'
  - 'lib/xml/write.ts writeElement: escapeAttribute(String(attributes[key])) => attributes[key]'
  - 'lib/xml/write.ts writePlain: uriIn(scope, prefix) === NS[prefix] => uriIn(scope, prefix) !== undefined'
  - 'lib/xml/write.ts writePlain: element.declaredInside.some(isDeclared) => false'

'test/conformance/passport.test.ts':
  - 'strategies/passport-saml/multi-strategy.ts withTenant: isSettled => false'
