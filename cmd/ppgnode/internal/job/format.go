package job

import (
	"slices"
	"strings"
)

// format1Keys are the settings that a job file of format 1 may hold. The list never grows.
var format1Keys = strings.Fields(`
	problem loss l2 l1 intercept quantile huber_delta group_lasso groups fused_lasso fused_bound split positive
	index_base lambda1 lambda2 vertex_column edges lower upper budget cap tol max_laps seed method order alpha
	plain peers min_peers tokens topology topology_edges wire label drop_columns categorical float32 data_format
	delimiter decimal header encoding skip_rows
`)

// formatFor returns the oldest format that holds the settings. A release that does not know
// one of the keys then asks to be upgraded, and does not call the key a mistake.
func formatFor(settings Settings) int {
	for _, f := range fields(&settings) {
		if !f.unset() && !slices.Contains(format1Keys, f.key) {
			return 2
		}
	}
	return 1
}
