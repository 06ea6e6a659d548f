// A real sshd on loopback, with new keys and a home folder of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import getPort from 'get-port';
import { onTestFinished } from 'vitest';
import { binPath } from './commands.js';
import { put, scratch } from './files.js';

const SSHD = '/usr/sbin/sshd';

export const hasSshd = existsSync(SSHD);

export function script(folder: string, name: string, text: string): string {
  const path = put(folder, name, `#!/bin/sh\n${text}\n`);
  chmodSync(path, 0o755);
  return path;
}

/** `login` runs in the far shell before each command, as a start-up file would. */
export async function sshd({ login = '', passphrase = '' } = {}) {
  const [keys, home, bin] = [scratch(), scratch(), scratch()];
  execFileSync('ssh-keygen', ['-qt', 'ed25519', '-N', '', '-f', join(keys, 'host')]);
  execFileSync('ssh-keygen', ['-qt', 'ed25519', '-N', passphrase, '-f', join(keys, 'user')]);
  for (const name of ['hsend', 'hrecv'] as const) script(bin, name, `exec ${process.execPath} ${binPath(name)} "$@"`);
  const enter = `export HOME=${home} FAR_END=${home} PATH=${bin}:${dirname(process.execPath)}:/usr/bin:/bin; cd`;
  const shell = script(keys, 'shell', `${enter}\n${login}\nexec sh -c "$SSH_ORIGINAL_COMMAND"`);
  const port = await getPort({ host: '127.0.0.1' });
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${keys}/host`,
    `AuthorizedKeysFile ${keys}/user.pub`,
    `ForceCommand ${shell}`,
    ...['StrictModes no', 'UsePAM no', 'PidFile none', 'PasswordAuthentication no', 'KbdInteractiveAuthentication no'],
  ];
  if (process.getuid?.() === 0) mkdirSync('/run/sshd', { recursive: true });
  const server = spawn(SSHD, ['-De', '-f', put(keys, 'sshd_config', settings.join('\n'))]);
  onTestFinished(() => void server.kill());
  const [said] = await once(server.stderr, 'data');
  if (!/listening/.test(said)) throw new Error(`sshd did not start: ${said}`);
  server.stderr.resume();
  const known = put(keys, 'known_hosts', `[127.0.0.1]:${port} ${readFileSync(join(keys, 'host.pub'))}`);
  const options = [`UserKnownHostsFile ${known}`, `IdentityFile ${keys}/user`, 'IdentitiesOnly yes'];
  const config = put(keys, 'ssh config', ['Host far', 'HostName 127.0.0.1', `Port ${port}`, ...options].join('\n'));
  const sshCommand = `ssh -F '${config}'`;
  /** The far commands that are running. */
  const farEnds = () =>
    readdirSync('/proc')
      .filter((pid) => readProc(pid, 'environ').includes(`FAR_END=${home}`))
      .filter((pid) => readProc(pid, 'cmdline').startsWith(process.execPath))
      .map(Number);
  return { home, bin, port, known, config, sshCommand, flags: ['--ssh-command', sshCommand], farEnds };
}

export function readProc(pid: string | number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}
