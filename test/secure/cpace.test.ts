// The values are from the ristretto255 test vectors of draft-irtf-cfrg-cpace-21.
import { describe, expect, it } from 'vitest';
import {
  calculateGenerator,
  lvCat,
  sampleScalar,
  scalarMult,
  scalarMultVerify,
  sessionKey,
} from '../../src/secure/cpace.js';

const bytes = (text: string) => Buffer.from(text, 'hex');
const hex = (value: Uint8Array) => Buffer.from(value).toString('hex');

const CI = lvCat(Buffer.from('A_initiator'), Buffer.from('B_responder'));
const sid = bytes('7e4b4791d6a8ef019b936c79fb7f2c57');
const ya = bytes('da3d23700a9e5699258aef94dc060dfda5ebb61f02a5ea77fad53f4ff0976d08');
const yb = bytes('d2316b454718c35362d83d69df6320f38578ed5984651435e2949762d900b80d');
const Ya = bytes('d6bac480f2c386c394efc7c47adb9925dcd2630b64f240c50f8d0eec482b9157');
const Yb = bytes('3ea7e0b19560d7c0b0f5734f63b955286dfa8232b5ebe63324e2d9e7433f7258');
const K = bytes('80b69a8a76457ab6a4d7f887a4bf6b55a2f80ac19c333f917a05fc9887c8b40f');

describe("CPace gives the draft's", () => {
  const generator = calculateGenerator(Buffer.from('Password'), CI, sid);

  it('generator', () => {
    expect(hex(generator.toBytes())).toBe('222b6b195fe84b1652badb6f6a3ae3d24341e7306967f0b8115b40d5698c7e56');
  });

  it('shares', () => {
    expect([scalarMult(ya, generator), scalarMult(yb, generator)].map(hex)).toEqual([Ya, Yb].map(hex));
  });

  it('shared point on both ends', () => {
    expect([scalarMultVerify(ya, Yb), scalarMultVerify(yb, Ya)].map(hex)).toEqual([K, K].map(hex));
  });

  it('session key for an initiator and a responder', () => {
    const key = sessionKey(sid, K, { share: Ya, data: Buffer.from('ADa') }, { share: Yb, data: Buffer.from('ADb') });
    expect(hex(key)).toBe(
      'b69effbf61b51d56401c0f65601abe428de8206feaaf0e32198896dcae7b35cd' +
        '2b38950a39dfd5d4a79164614c2984f7daa460b588c1e80c3fa2068af7900447',
    );
  });

  it('product for its valid point', () => {
    const scalar = bytes('7cd0e075fa7955ba52c02759a6c90dbbfc10e6d40aea8d283e407d88cf538a05');
    const point = bytes('2c3c6b8c4f3800e7aef6864025b4ed79bd599117e427c41bd47d93d654b4a51c');
    expect(hex(scalarMultVerify(scalar, point))).toBe(
      '7c13645fe790a468f62c39beb7388e541d8405d1ade69d1778c5fe3e7f6b600e',
    );
  });
});

it.each([
  ["the draft's invalid point", '2b3c6b8c4f3800e7aef6864025b4ed79bd599117e427c41bd47d93d654b4a51c'],
  ['the identity', '00'.repeat(32)],
  ['the identity written as the prime', `ed${'ff'.repeat(30)}7f`],
  ['a point with its top bit set', `${hex(Ya).slice(0, -2)}d7`],
  ['a short point', hex(Ya).slice(2)],
  ['a long point', `${hex(Ya)}00`],
  ['no point at all', ''],
])('the exchange aborts on %s', (_, share) => {
  expect(() => scalarMultVerify(ya, bytes(share))).toThrow(expect.objectContaining({ code: 'SECRET_MISMATCH' }));
});

it('a password longer than a hash block counts to its last byte', () => {
  const [one, other] = ['a', 'b'].map((last) => calculateGenerator(Buffer.from('x'.repeat(300) + last), CI, sid));
  expect(one.equals(other)).toBe(false);
});

it('scalars are fresh and below 2^252', () => {
  const scalars = Array.from({ length: 100 }, sampleScalar);
  expect(new Set(scalars.map(hex)).size).toBe(100);
  expect(scalars.every((scalar) => scalar.length === 32 && scalar[31] < 16)).toBe(true);
});
