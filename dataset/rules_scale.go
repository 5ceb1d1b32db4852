package dataset

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
)

// A usualUnits is a pair of units whose factor is too small to tell them from an honest
// difference, unless the column's name says what it measures.
type usualUnits struct {
	name   *regexp.Regexp
	factor float64
	units  string
}

var (
	closeUnits = []usualUnits{
		{regexp.MustCompile(`(?i)weight|mass|gewicht|poids|peso|(^|[^a-z])(wt|kg|lbs?)([^a-z]|$)`), 2.2046, "kilograms and pounds"},
		{lengthPattern, 2.54, "centimetres and inches"},
		{lengthPattern, 3.2808, "metres and feet"},
		{agePattern, 12, "years and months"},
	}
	lengthPattern = regexp.MustCompile(`(?i)height|length|width|depth|waist|(^|[^a-z])(ht|cm)([^a-z]|$)`)
	// Sites differ in these for good reasons.
	agePattern        = regexp.MustCompile(`(?i)(^|[^a-z])age([^a-z]|$)`)
	coordinatePattern = regexp.MustCompile(`(?i)(^|[^a-z])(lat|lon|lng|latitude|longitude)([^a-z]|$)`)
)

// A jump leads from the scale of one group of peers to the next. Another unit shifts the
// logarithms of a column's numbers, and keeps their spread.
type jump struct {
	// In steps: the distance between the two scales, and their widths.
	gap, narrow, wide int
	ratio             float64 // of their middles
	top               float64 // the upper end of the greater
}

func jumpBetween(a, b scale) jump {
	return jump{
		gap: b.low - a.high, narrow: min(a.high-a.low, b.high-b.low), wide: max(a.high-a.low, b.high-b.low),
		ratio: sizeOf(float64(b.low+b.high-a.low-a.high) / 2), top: sizeOf(float64(b.high)),
	}
}

func (j jump) keepsSpread() bool { return j.wide <= 2*j.narrow+2 }

// suggestsUnit asks for a clearer gap the smaller the jump is. It asks for more still of a label,
// by which the rows may have been sorted.
func (c *comparedColumn) suggestsUnit(j jump) bool {
	const oldest = 125
	switch {
	case agePattern.MatchString(c.name) && j.top <= oldest:
		return false
	case j.ratio >= 50 && 2*j.gap >= j.wide:
		return true
	case c.byClass:
		return false
	case c.isLabel:
		return j.keepsSpread() && (j.ratio >= 8 && j.gap >= j.wide || j.ratio >= 2.2 && j.gap >= 4*max(j.wide, 1))
	case sizeOf(float64(j.gap)) >= 8: // a unit with another origin, as kelvins or a year of birth
		return true
	case j.ratio >= 8:
		return j.keepsSpread() && 4*j.gap >= j.wide
	}
	return j.keepsSpread() && j.ratio >= 2.2 && j.gap >= 2*j.wide
}

// closeUnit returns the usual units that explain a jump, if any do.
func (c *comparedColumn) closeUnit(j jump) string {
	for _, u := range closeUnits {
		if !c.byClass && j.keepsSpread() && math.Abs(math.Log(j.ratio/u.factor)) < 0.13 && u.name.MatchString(c.name) {
			return u.units
		}
	}
	return ""
}

// allScales counts the peers that have only a few small whole numbers in the column, if others
// have a scale.
func (c *comparedColumn) allScales() []scale {
	if c.profile.scales == nil || c.isLabel { // counts are rightly small at some sites
		return c.profile.scales
	}
	var coded profile
	for _, t := range c.profile.traits.of(valuesTrait) {
		positive := without(t.values, []string{"-1", "0"})
		if len(positive) < 2 {
			continue
		}
		low, lowErr := strconv.Atoi(positive[0])
		high, highErr := strconv.Atoi(positive[len(positive)-1])
		if lowErr == nil && highErr == nil && 0 < low && low < high {
			coded.scales = append(coded.scales, scale{stepOf(float64(low)), stepOf(float64(high)), t.sites})
		}
	}
	return c.profile.plus(coded).scales
}

// otherScale finds two groups of peers with a gap between their numbers.
func otherScale(c *comparedColumn) finding {
	scales := c.allScales()
	for k := 1; k < len(scales) && !coordinatePattern.MatchString(c.name); k++ {
		a, b := scales[k-1], scales[k]
		j := jumpBetween(a, b)
		units := c.closeUnit(j)
		if units == "" && !c.suggestsUnit(j) {
			continue
		}
		remedy := "if their units differ, convert the files to one"
		commas := slices.DeleteFunc(c.summary.traits.of(decimalTrait), func(t trait) bool { return t.values[0] != "," })
		switch {
		case units != "":
			remedy = fmt.Sprintf("if their units differ, as %s do, convert the files to one", units)
		case len(commas) > 0 && commas[0].rows < c.summary.rows && 500 < j.ratio && j.ratio < 2000:
			remedy = fmt.Sprintf("their decimal marks may differ, as a comma was found only at %s; give every peer its Options.Decimal", commas[0].sites)
		}
		return found(0, "%s is about %s times larger at %s than at %s; %s", c.title(), roughly(j.ratio), b.sites, a.sites, remedy)
	}
	return finding{}
}

// roughly writes a number with two significant digits, or as the power of ten that is near it.
func roughly(v float64) string {
	if power := math.Round(math.Log10(v)); math.Abs(math.Log10(v)-power) < 0.07 {
		v = math.Pow(10, power)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 2, 64), 64) // it fails only by returning infinity
	return formatNumber(rounded)
}
