# How each file in this folder is made. The Makefile includes these rules, so paths start at the repository's root.

CLINIC := $(BIN)/clinic
VERSION := clinic_env/_version.py
PAPER_ROWS := clinic_bench/published/paper
.PHONY: results extended real-days pham

# `clinic publish` plays only the rows that have changed. The other results are made again when their rows, their own
# code or the version is newer than they are. Delete one to have it made anyway.
results: $(VENV)/.dev
	$(CLINIC) publish
	$(CLINIC) leaderboard --seed test --published --force
	$(MAKE) results/compare/summary.json results/watch.gif results/department.gif results/paper/replication.json pages

results/compare/summary.json: $(VERSION) $(wildcard $(PAPER_ROWS)/* clinic_bench/presenting/report/*.*)
	$(CLINIC) compare --episodes 1000 --seed test --out results/compare --force

results/watch.gif: $(PAPER_ROWS)/policy1.json.gz $(PAPER_ROWS)/learned.json.gz $(wildcard clinic_env/view/*.py)
	$(CLINIC) watch --policies policy1,learned --seed test --gif results/watch.gif --force

results/department.gif: clinic_bench/published/linacs/evolved.json.gz clinic_env/department/view.py
	$(CLINIC) watch linacs --seed test --gif results/department.gif --force

results/paper/replication.json: $(VERSION) $(wildcard $(PAPER_ROWS)/policy* $(PAPER_ROWS)/bound* \
		clinic_bench/studies/replication/*.py clinic_bench/presenting/replication*.py)
	$(CLINIC) replicate --seed test --force

# The table of docs/training.md#on-extended-clinics.
extended: $(VENV)/.dev results/extended/balanced.json results/extended/mri.json

results/extended/balanced.json: WITH := --extension clinic_env.extensions:Cancellations
results/extended/mri.json: WITH := --extension clinic_env.extensions:Breakdowns
results/extended/%.json: $(VERSION)
	$(CLINIC) tune $* $(WITH) --requests 1e6 --out runs/extended/$*/tuned --force
	$(CLINIC) train $* $(WITH) --algo evolved --steps 24000 --seeds 3 --out runs/extended/$*/evolved --force
	$(CLINIC) train $* $(WITH) --algo ppo --steps 1500000 --seeds 3 --out runs/extended/$*/ppo --force
	$(CLINIC) compare $* $(WITH) --seed test --episodes 200 --tuned runs/extended/$*/tuned --against evolved \
		--policies evolved=runs/extended/$*/evolved,ppo=runs/extended/$*/ppo,rolling-lp,lookahead,learned,sddp \
		--out runs/extended/$*/report --force
	cp runs/extended/$*/report/summary.json $@

# The table of docs/drift.md#on-the-real-days. A result's name gives the routine area, the urgent area and the capacity.
CALLS ?= runs/calls.csv
PAIRS := Somerset-Gloucestershire-350 Devon-Cornwall-778 Dorset-Wiltshire-657 BNSSG-Somerset-715 \
	Wiltshire-Gloucestershire-472 Cornwall-Dorset-584
real-days: $(VENV)/.dev $(PAIRS:%=results/real-days/%.json)

part = $(word $(1),$(subst -, ,$*))
AREAS = --stream-column ORA --map $(call part,1)=routine --map $(call part,2)=urgent
results/real-days/%.json: $(VERSION) $(CALLS)
	$(CLINIC) fit $(CALLS) $(AREAS) --start 2014-01-01 --end 2017-12-31 --drift --out runs/real-days/$*.toml --force \
		--set capacity=$(call part,3) --set days=56 --set book_past_last_day=false
	$(CLINIC) train runs/real-days/$*.toml --algo learned --out runs/real-days/$* --force
	$(CLINIC) compare runs/real-days/$*.toml --policies learned=runs/real-days/$*,rolling-lp --against rolling-lp \
		--demand $(CALLS) $(AREAS) --start 2018-01-01 --end 2019-12-31 --out runs/real-days/$*-report --force
	cp runs/real-days/$*-report/summary.json $@

# The table of docs/departments.md#the-study-of-pham-et-al.
PHAM ?= runs/pham/data
pham: $(VENV)/.dev
	$(CLINIC) replicate pham --data $(PHAM) --no-bound --out results/pham --force
