#!/usr/bin/env node
require('../dist/cli/huff.cjs');
