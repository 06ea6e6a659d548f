#!/usr/bin/env node
require('../dist/cli/hsend.cjs');
