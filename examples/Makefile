# A sharded run that is redone only when an input changes:
#
#     make -j 4 -f examples/Makefile COUNTS=counts.tsv LNCRNA=lncrna.tsv SAMPLES=samples.tsv
#
# nbts writes run.json last, so Make never mistakes a broken run for a finished one.
# Make does not watch OPTIONS: after changing them, use a new OUT.

COUNTS ?= sample_data/counts.tsv
LNCRNA ?= sample_data/lncrna.tsv
SAMPLES ?= sample_data/samples.tsv
OPTIONS ?= --fdr 0.1
SHARDS ?= 4
OUT ?= out/make
NBTS ?= nbts

FOLDERS := $(addprefix $(OUT)/shard-,$(shell seq $(SHARDS)))

$(OUT)/merged/report.html: $(OUT)/merged/run.json
	$(NBTS) report $(@D)

$(OUT)/merged/run.json: $(addsuffix /run.json,$(FOLDERS))
	$(NBTS) merge $(FOLDERS) --out $(@D)

$(OUT)/shard-%/run.json: $(COUNTS) $(LNCRNA) $(SAMPLES)
	$(NBTS) select $(COUNTS) $(LNCRNA) --samples $(SAMPLES) $(OPTIONS) \
		--shard $*/$(SHARDS) --jobs 1 --out $(@D)
