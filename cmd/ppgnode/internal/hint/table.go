package hint

// flags gives the flag for each setting that a library may name in a message.
var flags = map[string]string{
	// ppg.Options
	"Options.Method": "method", "Options.Order": "order", "Options.Tol": "tol", "Options.MaxLaps": "max-laps",
	"Options.Alpha": "alpha", "Options.Plain": "plain", "Options.Seed": "seed",

	// gossip.Rules
	"Rules.Peers": "peers", "Rules.MinPeers": "min-peers", "Rules.Tokens": "tokens", "Rules.Topology": "topology", "Rules.Wire": "wire",

	// model.Spec
	"Spec.Loss": "loss", "Spec.L2": "l2", "Spec.L1": "l1", "Spec.Intercept": "intercept", "Spec.Quantile": "quantile",
	"Spec.HuberDelta": "huber-delta", "Spec.GroupLasso": "group-lasso", "Spec.Groups": "groups", "Spec.FusedLasso": "fused-lasso",
	"Spec.FusedBound": "fused-bound", "Spec.Split": "split", "Spec.Positive": "positive", "Spec.IndexBase": "index-base",
	"Spec.Balanced": "balanced", "Spec.SiteIntercepts": "site-intercepts", "Spec.Inference": "inference", "Spec.Reference": "reference",
	"SchemaOptions.Reference": "reference", "Spec.Tune": "tune", "Spec.Folds": "folds",

	// apps.Spec
	"Spec.Problem": "problem", "Spec.Lambda1": "lambda1", "Spec.Lambda2": "lambda2", "Spec.VertexColumn": "vertex-column",
	"Spec.Edges": "edges", "Spec.Lower": "lower", "Spec.Upper": "upper", "Spec.Budget": "budget", "Spec.Cap": "cap",

	// dataset.Options, SchemaOptions, SplitOptions and GenerateOptions
	"Options.Format": "format", "Options.Delimiter": "delimiter", "Options.Decimal": "decimal", "Options.Header": "header",
	"Options.Encoding": "encoding", "Options.SkipRows": "skip-rows", "Options.Label": "label", "Options.Drop": "drop-columns",
	"Options.Categorical": "categorical", "Options.Key": "vertex-column", "Options.Float32": "float32",
	"Options.Weights": "weights", "Options.Offset": "offset", "Options.Exposure": "exposure", "Options.DropIncomplete": "drop-incomplete",
	"Options.Columns": "columns", "Options.Missing": "missing", "Options.NotMissing": "not-missing", "Options.Keep": "keep",
	"Options.MinCount": "min-count", "Options.Sheet": "sheet",
	"SchemaOptions.Classify": "loss", "SchemaOptions.Positive": "positive", "SchemaOptions.IndexBase": "index-base",
	"SplitOptions.By": "shards", "SplitOptions.Concentration": "concentration",
	"GenerateOptions.Kind": "kind", "GenerateOptions.Rows": "rows", "GenerateOptions.Features": "features",
	"GenerateOptions.Density": "density", "GenerateOptions.Noise": "noise",

	// node.Config
	"Config.Name": "name", "Config.Listen": "listen", "Config.Join": "join", "Config.Announce": "announce", "Config.Relay": "relay",
	"Config.MDNS": "mdns", "Config.StateDir": "state", "Config.Wait": "wait", "Config.Linger": "linger", "Config.Patience": "patience",

	// sim.Config, Network and Faults
	"Config.StopAt": "stop-at", "Config.MaxTime": "max-time",
	"Network.Latency": "latency", "Network.Jitter": "jitter", "Network.Connect": "connect", "Network.Bandwidth": "bandwidth",
	"Network.Speed": "speed", "Network.Stragglers": "stragglers", "Network.Slowdown": "slowdown",
	"Faults.Drop": "drop", "Faults.Crashes": "crash", "Faults.Partitions": "partition", "Faults.Churn": "churn", "Faults.Downtime": "downtime",

	// Functions of package model, and a parameter, that a flag stands for
	"Model.Save": "out", "Model.PredictAt": "site", "Job.SolveFile": "memory", "SolveFile": "memory", "limitBytes": "memory",
}

// phrases gives the command's own advice for a library's, where no one flag takes a name's
// place. No replacement holds a phrase, so a text can be rewritten twice.
var phrases = map[string]string{
	"clear SchemaOptions.Classify":                      "pass --loss squared",
	"clear SchemaOptions.Classify to fit it as a count": "pass --loss poisson or --loss squared",
	"ask for fewer parts":                               "ask for fewer --peers or --parts",
	"choose another directory for the parts":            "choose another --out",
	"this is a job file, which holds a secret":          "this is a job file, and only `ppgnode run JOB.toml` takes one",

	"the Output is":    "--output is",
	"use OutputScores": "use --output scores",

	`select the device "cpu"`:     "use --device cpu",
	"the GPUs with cuda.Survey":   "the GPUs with `ppgnode devices`",
	"with node.Retire":            "with `ppgnode retire`",
	"node.Identity returns one":   "`ppgnode id --state DIR` prints a peer's",
	"every peer's Job.Allow":      "every peer's job file",
	"the Job of":                  "the job file of",
	"its Job differs":             "its job file differs",
	"give all peers the same Job": "copy one job file to all peers",
}
