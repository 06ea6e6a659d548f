// Preloaded into a command that is being measured. It reports on descriptor 3: at exit, and on SIGUSR2.
const { readdirSync, readFileSync, writeSync } = require('node:fs');

function report() {
  // Buffers that one collection finds dead are counted until the next.
  globalThis.gc();
  globalThis.gc();
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  const usage = {
    // Not getrusage's figure, which starts from the size of the parent.
    peak: 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]),
    rss,
    live: heapUsed + arrayBuffers,
    descriptors: readdirSync('/proc/self/fd').length,
    handles: process.getActiveResourcesInfo().length,
  };
  writeSync(3, `${JSON.stringify(usage)}\n`);
}

process.on('exit', report).on('SIGUSR2', report);
