PYTHON ?= python3
HOME_ASSISTANT_PYTHON ?= python3.14
MATERIAL ?= ../shared
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo test test-slow lint docs bench campaign campaign-2s campaign-10s households pictures ocpp-judge home-assistant-judge

demo: .venv/installed
	$(BIN)/edgectl demo

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Renews the manual's lists of keys, profiles and commands.
docs: .venv/installed-dev
	$(BIN)/python -m tests.manual_tables

# docs/developer/benchmark.md lists the PARTS.
bench: .venv/installed .venv-emhass/installed
	$(BIN)/python -m hil.benchmark $(PARTS) --material $(MATERIAL) --emhass .venv-emhass/bin/python

# docs/developer/bench.md has the figures. With -j 2 -k, both parts run at once and to their end.
campaign: campaign-2s campaign-10s

campaign-2s: .venv/installed
	$(BIN)/python -m hil.tight_campaign --seeds 101 104 --fault-count 300 --period-seconds 2

campaign-10s: .venv/installed
	$(BIN)/python -m hil.tight_campaign --seeds 105 134 --fault-count 300 --period-seconds 10

# docs/owner/households.md has the figures.
households: .venv/installed
	$(BIN)/python -m hil.households

# docs/owner/ocpp.md says what it judges. It needs Node.js.
ocpp-judge: .venv/installed-dev
	npm install --prefix build/ocpp-judge --no-save --no-package-lock --ignore-scripts --no-audit --no-fund ocpp-rpc@2.2.1
	NODE_PATH=$(CURDIR)/build/ocpp-judge/node_modules $(BIN)/pytest tests/ocpp/strict.py

# docs/owner/home-assistant.md says what it judges. Home Assistant can scan networks, so it gets one with nothing but loopback.
# Its HTTP client does not start without a route for multicast.
home-assistant-judge: .venv/installed-dev .venv-home-assistant/installed
	unshare --net --map-user=10001 --map-group=10001 --keep-caps sh -c 'ip link set lo up && ip route add 224.0.0.0/4 dev lo \
		&& $(BIN)/pytest tests/home_assistant/judge.py'

# A scratch environment, with all that Home Assistant would fetch at its first start.
.venv-home-assistant/installed: tests/home_assistant/requirements.py
	$(HOME_ASSISTANT_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile homeassistant==2026.12.2
	$(@D)/bin/python -P $< > $(@D)/requirements.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -r $(@D)/requirements.txt
	touch $@

# A scratch environment: EMHASS is a peer to time, never a dependency.
.venv-emhass/installed:
	$(PYTHON) -m venv .venv-emhass
	.venv-emhass/bin/python -m pip install --quiet --disable-pip-version-check emhass
	touch $@

# The manual's pictures. It needs Chromium, socat and user namespaces: the device search gets a network of its own.
pictures: .venv/installed-dev
	$(BIN)/pytest tests/web/pictures.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[all]'
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) '.[all,dev]'
	touch $@
