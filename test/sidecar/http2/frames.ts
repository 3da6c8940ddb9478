// HTTP/2 written byte by byte, for what no client library would send.
export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const END_STREAM = 1;
const END_HEADERS = 4;

export const words = (...values) =>
  Buffer.from(values.flatMap((value) => [value >>> 24, value >>> 16, value >>> 8, value]));
export const frame = (type, flags, stream, payload = Buffer.alloc(0)) =>
  Buffer.concat([words(payload.length).subarray(1), Buffer.of(type, flags), words(stream), payload]);
/** HPACK literals, which need no table. */
const block = (fields) =>
  Buffer.concat(Object.entries(fields).map(([name, value]) => Buffer.from(`\0${sized(name)}${sized(value)}`)));
const sized = (text) => String.fromCharCode(text.length) + text;

export const data = (stream, flags = 0, size = 10) => frame(0, flags, stream, Buffer.alloc(size));
export const headers = (stream, flags, fields) => frame(1, flags | END_HEADERS, stream, block(fields));
export const reset = (stream, code) => frame(3, 0, stream, words(code));
export const settings = (window = 65_535) => frame(4, 0, 0, Buffer.concat([Buffer.of(0, 4), words(window)]));
export const goAway = (last, code) => frame(7, 0, 0, words(last, code));

export const REQUEST = { ':method': 'POST', ':scheme': 'http', ':authority': 'app', ':path': '/' };
