name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # The peers are Debian 12's packages.
      image: rust:1-bookworm
      # Tests give peers their own accounts and PAM files, in mount namespaces.
      options: --privileged
    steps:
      - uses: actions/checkout@v4
        with:
          # The API check reads the released commit.
          fetch-depth: 0
          persist-credentials: false
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: rustup component add clippy rustfmt
      - run: bash .ci/run
