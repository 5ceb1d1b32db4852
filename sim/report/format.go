package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/ppgnode/ppgnode/internal/show"
)

// rounded keeps three significant digits, or all before the point.
func rounded(v float64) string {
	if v >= 100 {
		return humanize.Comma(int64(math.Round(v)))
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}

func size(bytes float64) string {
	value, prefix := humanize.ComputeSI(bytes)
	return rounded(value) + " " + prefix + "B"
}

func duration(seconds float64) string {
	if seconds > 0 && seconds < 1 {
		return rounded(1000*seconds) + " ms"
	}
	return rounded(seconds) + " s"
}

func scientific(v float64) string {
	if math.IsNaN(v) {
		return "-"
	}
	return strings.NewReplacer("e-0", "e-", "e+00", "", "e+0", "e").Replace(strings.Replace(fmt.Sprintf("%.1e", v), ".0e", "e", 1))
}

// counted writes a number with its noun, or nothing for zero.
func counted(n int, noun string) string {
	if n == 0 {
		return ""
	}
	return show.Count(n, noun)
}
