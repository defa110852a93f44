# Runs the tests on a Mac. Those that need Linux are left out.
name: macos

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: macos-15
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - name: Install the GNU tools that the tests' scripts use
        run: |
          brew install bash coreutils findutils gnu-sed gpatch tmux
          for tool in coreutils findutils gnu-sed gpatch; do
            echo "$(brew --prefix "$tool")/libexec/gnubin" >>"$GITHUB_PATH"
          done
      # With CI=true, a test that needs root would fail and not be skipped. The usual temporary
      # folder has too long a path for a socket.
      - run: CI=false TMPDIR=/tmp cargo test --locked --no-fail-fast
