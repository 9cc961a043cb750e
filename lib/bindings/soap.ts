import { TLSSocket } from 'node:tls';
import { decodeText } from '../common/encoding.js';
import { quote, SamlError } from '../common/errors.js';
import type { Limits } from '../common/limits.js';
import { BINDING } from '../common/uris.js';
import { type Child, element, type Markup, toXml } from '../xml/build.js';
import { NS } from '../xml/namespaces.js';
import { invalid, optionalChild, requiredChild } from '../xml/read.js';
import type { XmlElement } from '../xml/tree.js';
import { checkSize, type Credentials, type Inbound, parseInbound } from './inbound.js';
import type { ContentReply } from './page.js';
import { content } from './reply.js';
import type { Visit } from './visit.js';

export const NEXT_ACTOR = 'http://schemas.xmlsoap.org/soap/actor/next';

/** Bindings 3.2.3.2 and 3.3.4 ask for more than the browser's bindings do. */
export const NEVER_CACHED = { 'Cache-Control': 'no-cache, no-store, must-revalidate, private' };

/** The SOAP 1.1 binding, Bindings 3.2. */
export function writeEnvelope(message: Markup, headers?: Child[]): string {
  const header = headers && element('soap:Header', {}, headers);
  return toXml(element('soap:Envelope', {}, header, element('soap:Body', {}, message)));
}

export function soapReply(message: Markup, headers?: Child[]): ContentReply {
  const reply = content('text/xml', writeEnvelope(message, headers));
  return { ...reply, headers: { ...reply.headers, ...NEVER_CACHED } };
}

/** SOAP 1.1 has fault codes of its own for these two refusals. */
const faultCodes = new WeakMap<SamlError, string>();

function withFaultCode(code: 'VersionMismatch' | 'MustUnderstand', error: SamlError): SamlError {
  faultCodes.set(error, code);
  return error;
}

/** Tells the caller the code and no more. SOAP 1.1, 4.4: a `detail` marks a fault of the Body. */
export function faultReply(error: SamlError): ContentReply {
  const unqualified = (name: string, text: string): Markup => ({
    name,
    attributes: {},
    children: [text],
    namespaces: new Map([['', '']]),
  });
  const code = faultCodes.get(error) ?? (error.status < 500 ? 'Client' : 'Server');
  const fault = element(
    'soap:Fault',
    {},
    unqualified('faultcode', `soap:${code}`),
    unqualified('faultstring', `${error.code}: ${error.publicMessage}`),
    !faultCodes.has(error) && unqualified('detail', ''),
  );
  const reply = { ...soapReply(fault), status: httpStatusOf(error) };
  if (reply.status === 401) reply.headers['WWW-Authenticate'] = 'Basic realm="SAML"';
  return reply;
}

/** Bindings 3.2.3.3: a refusal to deal with the caller is an HTTP matter, as are size and outage. */
function httpStatusOf({ code, status }: SamlError): number {
  if (code === 'caller_unauthenticated' || status === 413 || status === 503) return status;
  return status === 401 || status === 403 ? 403 : 500;
}

export function decodeEnvelope(bytes: Buffer, limits: Limits, contentType = ''): Inbound {
  checkSize(bytes, limits);
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  const inbound = parseInbound(BINDING.soap, decodeText(bytes, charset), limits);
  const envelope = inbound.element;
  if (!envelope.is('soap:Envelope')) {
    const error = invalid(envelope, 'is not a SOAP 1.1 envelope');
    throw envelope.localName === 'Envelope' ? withFaultCode('VersionMismatch', error) : error;
  }

  const [message, second] = requiredChild(envelope, 'soap:Body').elements();
  if (!message || second) throw invalid(envelope, 'must hold exactly one message in its Body');
  if (message.is('soap:Fault')) throw faultError(message);

  const soapHeaders = optionalChild(envelope, 'soap:Header')?.elements() ?? [];
  soapHeaders.forEach(checkUnderstood);
  return { ...inbound, element: message, soapHeaders };
}

function faultError(fault: XmlElement): SamlError {
  const reason = fault.elements().find((child) => child.localName === 'faultstring');
  return new SamlError('soap_fault', `The partner sent a SOAP fault: ${quote(reason?.text())}.`);
}

function checkUnderstood(header: XmlElement): void {
  const isRequired = ['1', 'true'].includes(header.attributeIn('soap', 'mustUnderstand') ?? '');
  const isKnown = header.namespaceURI === NS.ecp || header.namespaceURI === NS.paos;
  const isForUs = (header.attributeIn('soap', 'actor') || NEXT_ACTOR) === NEXT_ACTOR;
  if (!isRequired || !isForUs || isKnown) return;
  throw withFaultCode(
    'MustUnderstand',
    invalid(header, 'is a mandatory SOAP header that is unknown'),
  );
}

export async function readSoapRequest(visit: Visit, limits: Limits): Promise<Inbound> {
  const body = await visit.readBody(limits.messageBytes);
  if (!body?.length) {
    const message = 'This endpoint takes a SOAP envelope, posted as text/xml, and none came.';
    throw new SamlError('message_missing', message);
  }
  const inbound = decodeEnvelope(body, limits, visit.header('content-type'));
  return { ...inbound, credentials: readCredentials(visit) };
}

export function readCredentials(visit: Visit): Credentials {
  const { socket } = visit.req;
  const encoded = /^Basic +(\S+)$/i.exec(visit.header('authorization') ?? '')?.[1];
  const [username = '', ...password] = `${Buffer.from(encoded ?? '', 'base64')}`.split(':');
  return {
    basic: encoded ? { username, password: password.join(':') } : undefined,
    certificate: socket instanceof TLSSocket ? socket.getPeerCertificate()?.raw : undefined,
  };
}
