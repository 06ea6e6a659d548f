#!/usr/bin/env node
require('../dist/cli/hrecv.cjs');
