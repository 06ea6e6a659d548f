// The least that Node can do in a race, with no protocol. It still hashes with SHA-256 on both ends, and gives each
// small file a working name, a mode and a time.
//
//   node bare-node.cjs send|receive file|tree PATH HOST PORT
const fs = require('node:fs');
const net = require('node:net');
const zlib = require('node:zlib');
const { createHash } = require('node:crypto');

const MIB = 1 << 20;
const FILES_A_PACK = 200;
const [role, kind, path, host, port] = process.argv.slice(2);

function sha256(bytes) {
  return createHash('sha256').update(bytes).digest();
}

async function sendFile(socket) {
  const fd = fs.openSync(path);
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafeSlow(MIB);
  for (let count = fs.readSync(fd, buffer); count > 0; count = fs.readSync(fd, buffer)) {
    const written = new Promise((done) => socket.write(buffer.subarray(0, count), done));
    hash.update(buffer.subarray(0, count));
    await written;
  }
}

/** A pack is its length, then in brotli a line of JSON that lists the entries, and the files end to end. */
function sendTree(socket) {
  const top = path.lastIndexOf('/') + 1;
  const buffer = Buffer.allocUnsafeSlow(8 * MIB);
  let entries = [];
  let filled = 0;
  const flush = () => {
    const pack = Buffer.concat([Buffer.from(`${JSON.stringify(entries)}\n`), buffer.subarray(0, filled)]);
    const body = zlib.brotliCompressSync(pack, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } });
    socket.write(Buffer.concat([Buffer.from(Uint32Array.of(body.length).buffer), body]));
    entries = [];
    filled = 0;
  };
  const addFile = (name) => {
    const fd = fs.openSync(name);
    const { size, mode, mtimeMs } = fs.fstatSync(fd);
    fs.readSync(fd, buffer, filled, size, 0);
    fs.closeSync(fd);
    sha256(buffer.subarray(filled, filled + size));
    filled += size;
    if (entries.push([name.slice(top), size, mode, mtimeMs / 1000]) > FILES_A_PACK) flush();
  };
  const addFolder = (folder) => {
    entries.push([folder.slice(top)]);
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      if (entry.isDirectory()) addFolder(`${folder}/${entry.name}`);
      else addFile(`${folder}/${entry.name}`);
    }
  };
  addFolder(path);
  flush();
}

function receiveFile(accepted) {
  const fd = fs.openSync(path, 'w');
  const hash = createHash('sha256');
  const callback = (count, buffer) => {
    hash.update(buffer.subarray(0, count));
    fs.writeSync(fd, buffer, 0, count);
  };
  // Only a new socket can be told to read into one buffer.
  const handle = accepted._handle;
  accepted._handle = null;
  new net.Socket({ handle, onread: { buffer: Buffer.allocUnsafeSlow(MIB), callback } }).resume();
}

function storePack(pack) {
  let at = pack.indexOf(10) + 1;
  for (const [name, size, mode, time] of JSON.parse(pack.toString('utf8', 0, at))) {
    const final = `${path}/${name}`;
    if (size === undefined) {
      fs.mkdirSync(final);
      continue;
    }
    const bytes = pack.subarray(at, at + size);
    at += size;
    const fd = fs.openSync(`${final}.tmp`, 'wx', mode);
    sha256(bytes);
    fs.writeSync(fd, bytes);
    fs.futimesSync(fd, time, time);
    fs.closeSync(fd);
    fs.renameSync(`${final}.tmp`, final);
  }
}

function receiveTree(socket) {
  let held = Buffer.alloc(0);
  socket.resume().on('data', (chunk) => {
    held = Buffer.concat([held, chunk]);
    while (held.length >= 4) {
      const end = 4 + held.readUInt32LE(0);
      if (held.length < end) break;
      storePack(zlib.brotliDecompressSync(held.subarray(4, end)));
      held = held.subarray(end);
    }
  });
}

if (role === 'receive') {
  net.createServer({ pauseOnConnect: true }, kind === 'file' ? receiveFile : receiveTree).listen(Number(port), host);
} else {
  const socket = net.connect(Number(port), host, async () => {
    await (kind === 'file' ? sendFile : sendTree)(socket);
    socket.end().resume();
  });
}
