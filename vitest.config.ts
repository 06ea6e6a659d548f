import { defineConfig } from 'vitest/config';

// `--mode slow` runs the tests that move gigabytes, and only those.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'slow' ? 'test/slow/*.test.ts' : 'test/!(slow)/*.test.ts'],
    // These only end a test that hangs. No test asserts a speed.
    testTimeout: mode === 'slow' ? 900_000 : 90_000,
    hookTimeout: 90_000,
    // Many tests wait on other processes, so no core needs to be kept free.
    maxWorkers: '100%',
  },
}));
