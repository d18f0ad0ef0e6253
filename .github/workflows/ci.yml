name: CI

on:
  pull_request:
  push:
    branches: [main]
    tags: ["v*"]

permissions:
  contents: read

jobs:
  # Every check, and the suite on Node, Deno, Bun and workerd over each database.
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with: { node-version: 24, cache: npm }
      # The Chinook data is not in the repository, and with CI=true its absence would fail the tests that need it.
      - run: CI=false bash .ci/run

  # The two builds that .ci/run does not try.
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with: { node-version: 24, cache: npm }
      - run: npm ci
      - run: npm run test:package -- --git
      - run: npx deno run -A --node-modules-dir=none scripts/build_npm.ts
      - run: npm run test:package -- npm

  publish:
    if: github.ref_type == 'tag'
    needs: [test, build]
    runs-on: ubuntu-latest
    timeout-minutes: 30
    permissions:
      contents: read
      id-token: write
    # A job each, so that one that failed can be run again without the other.
    strategy:
      fail-fast: false
      matrix:
        registry: [jsr, npm]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with: { node-version: 24 }
      - name: Check that the tag is the version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version deno.json)"
      - run: npm ci
      - if: matrix.registry == 'jsr'
        run: npx deno publish
      - if: matrix.registry == 'npm'
        run: |
          npx deno run -A --node-modules-dir=none scripts/build_npm.ts
          npm publish ./npm
