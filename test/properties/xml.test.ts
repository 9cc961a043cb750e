import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  type Child,
  element as build,
  importElement,
  instant,
  type Markup,
  toXml,
} from '../../lib/xml/build.js';
import { canonicalize } from '../../lib/xml/canonicalize.js';
import { NS } from '../../lib/xml/namespaces.js';
import { NO_LIMITS, parseXml } from '../../lib/xml/parse.js';
import * as xmllint from '../peers/xmllint.js';
import {
  deliver,
  issued,
  KEYS,
  postedResponse,
  targetIdp,
  targetSp,
  validate,
} from '../security/targets.js';
import { readForms } from '../support/browser/html.js';
import { authnRequest, escapeXml, tag } from '../support/forge.js';
import { check, xmlText } from './runs.js';

// Their orders by locale, by UTF-16 unit and by code point all differ.
const PREFIXES = ['a', 'B', 'b', 'a-b', 'é', 'xmlnsx'];
const NAMES = ['a', 'B', 'b', 'ab', '_', 'é', 'ｚ', '𐀀', 'xmlnsx', 'data', '__proto__'];
const URIS = ['urn:a', 'urn:ab', 'urn:B', 'http://example.com/'];

const name = fc.constantFrom(...NAMES);
const prefixed = fc.tuple(fc.constantFrom('', ...PREFIXES.map((prefix) => `${prefix}:`)), name);
const literal = xmlText.map((text) => text.replace(/[<&"\]]/g, ''));
const value = fc.oneof(xmlText.map(escapeXml), literal);

// No two attributes share a local name, since their prefixes may turn out to be one namespace.
const attributes = fc
  .uniqueArray(fc.tuple(fc.oneof(prefixed, fc.constant(['xml:', 'lang'])), value), {
    selector: ([[, local]]) => local,
    maxLength: 4,
  })
  .map((list) => list.map(([parts, text]) => ` ${parts.join('')}="${text}"`).join(''));
const declarations = fc
  .uniqueArray(
    fc.oneof(
      fc.tuple(
        fc.constantFrom(...PREFIXES.map((prefix) => `:${prefix}`)),
        fc.constantFrom(...URIS),
      ),
      fc.tuple(fc.constant(''), fc.constantFrom('', ...URIS)),
    ),
    { selector: ([prefix]) => prefix, maxLength: 3 },
  )
  .map((list) => list.map(([prefix, uri]) => ` xmlns${prefix}="${uri}"`).join(''));

const { element } = fc.letrec<{ element: string; node: string }>((tie) => ({
  node: fc.oneof(
    { maxDepth: 4 },
    value,
    literal.map((text) => `<![CDATA[${text}]]>`),
    { arbitrary: tie('element'), weight: 3 },
  ),
  element: fc
    .tuple(prefixed, attributes, declarations, fc.array(tie('node'), { maxLength: 3 }))
    .map(([parts, given, declared, children]) => {
      const start = `<${parts.join('')}${given}${declared}`;
      return children.length > 0
        ? `${start}>${children.join('')}</${parts.join('')}>`
        : `${start}/>`;
    }),
}));

const allDeclared = Object.fromEntries(
  PREFIXES.map((prefix, index) => [`xmlns:${prefix}`, URIS[index % URIS.length]]),
);
const document = fc
  .array(element, { minLength: 1, maxLength: 8 })
  .map((children) => tag('root', allDeclared, ...children));

for (const method of ['exclusive', 'inclusive'] as const) {
  test(`${method} canonicalization equals xmllint's`, xmllint.needsXmllint, () =>
    check(
      50,
      fc.property(document, (xml) => {
        const ours = canonicalize(parseXml(xml, NO_LIMITS), {
          exclusive: method === 'exclusive',
          prefixes: [],
        });
        assert.equal(ours, xmllint.canonicalize(xml, method));
      }),
    ),
  );
}

test('the builder writes exclusive canonical XML', xmllint.needsXmllint, () =>
  check(
    50,
    fc.property(document, (xml) => {
      assert.equal(toXml(importElement(parseXml(xml, NO_LIMITS))), xmllint.canonicalize(xml));
    }),
  ),
);

const ownName = fc.constantFrom('saml:a', 'saml:b', 'saml:c', 'samlp:a', 'ds:a');
const ownAttributes = fc.dictionary(
  fc.constantFrom('b', 'a', 'B', 'ab', 'ds:c'),
  fc.option(xmlText, { nil: undefined }),
  { maxKeys: 3 },
);
const { built } = fc.letrec<{ built: Markup }>((tie) => ({
  built: fc
    .tuple(
      ownName,
      ownAttributes,
      fc.array(fc.oneof({ maxDepth: 3 }, xmlText, { arbitrary: tie('built'), weight: 3 }), {
        maxLength: 3,
      }),
    )
    .map(([name, given, children]) => build(name, given, children)),
}));

/** With no thought for canonical form: each element declares all that it might use. */
function spellOut(child: Child): string {
  if (Array.isArray(child)) return child.map(spellOut).join('');
  if (!child || typeof child === 'string') return escapeXml(child || '');
  const declared = { 'xmlns:saml': NS.saml, 'xmlns:samlp': NS.samlp, 'xmlns:ds': NS.ds };
  return tag(child.name, { ...declared, ...child.attributes }, ...child.children.map(spellOut));
}

test(
  'a built element is canonical wherever it stands, and so is a changed copy',
  xmllint.needsXmllint,
  () =>
    check(
      50,
      fc.property(built, ownName, (markup, parent) => {
        const copy = { ...markup, attributes: { changed: 'yes' } };
        const root = build(
          'samlp:root',
          {},
          markup,
          build(parent, {}, markup),
          build(parent, {}, copy),
        );
        assert.equal(toXml(root), xmllint.canonicalize(spellOut(root)));
      }),
    ),
);

test('a prefix is declared once, however far down it recurs', xmllint.needsXmllint, () => {
  const inner = build('saml:a', {}, build('saml:b', {}, build('samlp:a', {}, build('ds:a'))));
  for (const attributes of [{}, { 'ds:c': '' }]) {
    const root = build('ds:root', attributes, inner);
    assert.equal(toXml(root), xmllint.canonicalize(spellOut(root)));
  }
});

test('a built element declares its prefix again where a partner has bound it otherwise', () => {
  const foreign = importElement(parseXml('<saml:a xmlns:saml="urn:other"/>', NO_LIMITS));
  assert.equal(
    toXml(build('saml:root', {}, { ...foreign, children: [build('saml:b')] })),
    `<saml:root xmlns:saml="${NS.saml}"><saml:a xmlns:saml="urn:other">` +
      `<saml:b xmlns:saml="${NS.saml}"></saml:b></saml:a></saml:root>`,
  );
});

test('a time is written as Date writes it', () => {
  const time = fc.oneof(
    fc.integer({ min: -3000, max: 3000 }),
    fc.double({ min: -3000, max: 3000, noNaN: true }),
    fc.date({ noInvalidDate: true }).map(Number),
  );
  return check(
    500,
    fc.property(time, (each) => assert.equal(instant(each), new Date(each).toISOString())),
  );
});

for (const isEncrypted of [false, true]) {
  test(`a NameID and attributes arrive as they were given, ${isEncrypted ? 'encrypted' : 'in the clear'}`, async (t) => {
    const requireEncrypted = {
      assertion: isEncrypted,
      nameID: isEncrypted,
      attributes: isEncrypted,
    };
    const idp = await targetIdp(t, {
      hosted: {
        nameIDFormats: ['emailAddress'],
        disableNameIDPersistence: true,
        attributeMap: { groups: 'groups' },
      },
      remote: { requireEncrypted },
    });
    const sp = await targetSp(t);
    const texts = fc.array(xmlText.filter(Boolean), { minLength: 1 });
    await check(
      40,
      fc.asyncProperty(
        xmlText.filter((text) => text.trim() !== ''),
        texts,
        async (email, groups) => {
          const profile = await validate(sp, await issued(idp, { email, groups }));
          assert.deepEqual([profile.nameID, profile.attributes], [email, { groups }]);
        },
      ),
    );
  });
}

test('a request ID and RelayState come back as they were sent', async (t) => {
  const idp = await targetIdp(t);
  await check(
    40,
    fc.asyncProperty(xmlText, xmlText.filter(Boolean), async (text, relayState) => {
      const ID = crypto.randomUUID() + text;
      const page = await deliver(idp, authnRequest({ root: { ID } }), {
        binding: 'redirect',
        relayState,
        queryKey: KEYS.sp.privateKey,
      });
      const [{ controls }] = readForms(page.text, idp.url);
      assert.equal(controls.find((control) => control.name === 'RelayState').value, relayState);
      assert.equal(
        parseXml(postedResponse(page.text).xml, NO_LIMITS).attribute('InResponseTo'),
        ID,
      );
    }),
  );
});

test('text that XML cannot carry is an error, and is never dropped', async (t) => {
  const idp = await targetIdp(t);
  for (const email of ['a\0', 'a\x1b', 'a\ud800', 'a\uffff']) {
    await assert.rejects(issued(idp, { email }), { code: 'text_not_xml' });
  }
});
