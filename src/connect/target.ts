// Reads the address of the other end.
import { usage } from '../common/option-checks.js';

export function splitHost(address: string): { host: string; port?: number } {
  const match =
    typeof address === 'string' &&
    (/^\[([^\s\]]+)\](?::(\d+))?$/.exec(address) ??
      /^([^\s:/[\]@]+)(?::(\d+))?$/.exec(address) ??
      /^([\da-f.]*:[\da-f.]*:[\da-f.:]*(?:%\S+)?)$/i.exec(address));
  if (!match) {
    const note = /@|:(\D|$)/.test(address)
      ? 'with no user or folder: the receiver picks where files go'
      : 'and then the paths';
    throw usage(`"${address}" is not a host; write name, name:port, ::1 or [::1]:port, ${note}`);
  }
  return { host: match[1], port: match[2] === undefined ? undefined : Number(match[2]) };
}
