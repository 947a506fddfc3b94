# Every target installs what it lacks first; see scripts/need.

SHELL := bash
.SHELLFLAGS := -euo pipefail -c

TARGET_DIR := $(or $(CARGO_TARGET_DIR),target)
RELEASE := $(TARGET_DIR)/guided/userinfo-proxy
ENV := . scripts/env &&

.PHONY: help demo playground install release build generated test test-rust test-interop test-training test-real fuzz
.PHONY: lint lint-rust lint-scripts deploy-check cluster-check image-check bench

help:
	@echo 'make demo           run the proxy in front of a sample legacy provider'
	@echo 'make playground     edit the rules of proxy.yaml in a browser'
	@echo 'make release        build for release, guided by a profile (PGO=0: in half the time, without one)'
	@echo 'make install        the same, and install it with cargo'
	@echo 'make test           run the tests (or one part: test-rust, test-interop, test-training)'
	@echo 'make test-real      test against real providers, clients and OpenLDAP'
	@echo 'make fuzz           fuzz every parser, for three minutes each'
	@echo 'make lint           run all linters (or one part: lint-rust, lint-scripts)'
	@echo 'make generated      rewrite the schema and the tables of settings'
	@echo 'make deploy-check   validate what is in deploy/'
	@echo 'make cluster-check  install the chart and the sidecar on a Kubernetes API server'
	@echo 'make image-check    build the image and run it, as root'
	@echo 'make bench          compare speed with nginx and Envoy, then measure scaling and floods'

demo:
	@scripts/need build
	$(ENV) cargo run --locked -- demo

playground:
	@scripts/need build
	$(ENV) cargo run --locked -- playground

release:
	@release/build

install:
	@release/build --install

# With --tests the dependencies get the same features as in `cargo test`, so they are compiled once.
build:
	@scripts/need build
	$(ENV) cargo build --locked --bins --tests

# The schema and the docs' tables, from the settings' declarations.
generated: build
	"$(TARGET_DIR)/debug/userinfo-proxy" schema > proxy.schema.json
	$(ENV) UPDATE_DOCS=1 cargo test --locked --test it settings_tables

test: test-rust test-interop test-training

test-rust:
	@scripts/need build
	@scripts/need apt redis-server redis-server redis-tools
	$(ENV) cargo test --locked

test-interop: build
	@scripts/need apt chromium chromium
	@scripts/need pip tests/interop/authlib/requirements.txt
	@scripts/need npm tests/interop
	$(ENV) USERINFO_PROXY_BIN="$$(cd "$(TARGET_DIR)" && pwd)/debug/userinfo-proxy" npm --prefix tests/interop test

# A short round of the release build's training, so that a change which breaks it is found before a release.
test-training: build
	@scripts/need apt curl curl
	@scripts/need apt openssl openssl
	$(ENV) python3 -B release/training/train.py "$(TARGET_DIR)/debug/userinfo-proxy" --size 10

# USERINFO_PROXY_BIN names a binary to test in place of a build.
test-real: $(if $(USERINFO_PROXY_BIN),,build)
	@tests/real/install
	$(ENV) USERINFO_PROXY_BIN="$(or $(USERINFO_PROXY_BIN),$(TARGET_DIR)/debug/userinfo-proxy)" pytest tests/real

fuzz:
	@scripts/need build
	$(ENV) fuzz/run $(FUZZ_TARGETS)

lint: lint-rust lint-scripts

lint-rust:
	@scripts/need build
	@scripts/need pip scripts/requirements/lint.txt
	$(ENV) cargo fmt --check
	$(ENV) cargo clippy --locked --all-targets --features fuzzing -- -D warnings
	$(ENV) cargo check --locked
	$(ENV) cargo deny --locked check licenses sources bans

lint-scripts:
	@scripts/need pip scripts/requirements/lint.txt
	@scripts/need pip deploy/checks/requirements.txt
	@scripts/need npm scripts/eslint
	scripts/lint

deploy-check: build
	$(ENV) deploy/check "$(TARGET_DIR)/debug/userinfo-proxy"

bench: release
	@scripts/need apt nginx nginx
	@scripts/need apt /usr/lib/nginx/modules/ngx_http_lua_module.so libnginx-mod-http-lua
	@scripts/need apt '/usr/lib/*/lua/5.1/cjson.so' lua-cjson
	@scripts/need apt wrk wrk
	@scripts/need pip scripts/requirements/bench.txt
	$(ENV) python3 bench/compare.py "$(RELEASE)" $(BENCH_FLAGS)
	$(ENV) python3 bench/scaling.py "$(RELEASE)"
	$(ENV) python3 bench/flood.py "$(RELEASE)"

cluster-check:
	@scripts/need conda etcd etcd
	@scripts/need conda kube-apiserver kubernetes-server
	@scripts/need conda helm 'kubernetes-helm>=4'
	@scripts/need apt openssl openssl
	@scripts/need apt setpriv util-linux
	@scripts/need pip deploy/checks/requirements.txt
	$(ENV) PYTHONPATH=deploy/checks python -m unittest discover --verbose --start-directory deploy/checks/cluster

image-check:
	@scripts/need build
	@scripts/need apt buildah buildah
	@scripts/need apt debootstrap debootstrap
	@scripts/need apt ip iproute2
	@scripts/need apt pgrep procps
	@scripts/need apt openssl openssl
	@scripts/need pip deploy/checks/requirements.txt
	$(ENV) deploy/checks/image/run

