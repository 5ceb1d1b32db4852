package dataset

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A comparedColumn is a feature column or the label, with the profiles of all peers.
type comparedColumn struct {
	columnSummary
	summary *Summary
	isLabel bool
	// byClass says that the peers hold different classes, so that their rows rightly differ.
	byClass bool
}

func (c *comparedColumn) title() string { return columnTitle(c.summary.format, c.name, c.isLabel) }

// comparedColumns returns the features and then the label.
func (s *Summary) comparedColumns() (columns []*comparedColumn) {
	byClass := s.dealtByClass()
	for _, c := range s.columns {
		columns = append(columns, &comparedColumn{c, s, false, byClass})
	}
	for index, p := range s.indexed {
		columns = append(columns, &comparedColumn{columnSummary{name: strconv.Itoa(index), profile: p}, s, false, byClass})
	}
	return append(columns, &comparedColumn{s.label, s, true, byClass})
}

// dealtByClass reports whether some peer has only one of several classes, or two peers each
// have a class that the other lacks, as shards that are sorted by label do.
func (s *Summary) dealtByClass() bool {
	sets := s.label.profile.traits.of(valuesTrait)
	for k, a := range sets {
		for _, b := range sets[:k] {
			if min(len(a.values), len(b.values)) == 1 || without(a.values, b.values) != nil && without(b.values, a.values) != nil {
				return true
			}
		}
	}
	return false
}

// without returns the values of a that b lacks.
func without(a, b []string) (rest []string) {
	for _, value := range a {
		if !slices.Contains(b, value) {
			rest = append(rest, value)
		}
	}
	return rest
}

// rivalCodings yields the pairs of peers' sets of values that may be two ways to say the same.
// Each of the two has values that the other lacks, and no peer has some of both.
func (c *comparedColumn) rivalCodings() iter.Seq2[trait, trait] {
	sets := c.profile.traits.of(valuesTrait)
	return func(yield func(a, b trait) bool) {
		for k, b := range sets {
			for _, a := range sets[:k] {
				onlyA, onlyB := without(a.values, b.values), without(b.values, a.values)
				bridged := slices.ContainsFunc(sets, func(t trait) bool {
					return len(without(onlyA, t.values)) < len(onlyA) && len(without(onlyB, t.values)) < len(onlyB)
				})
				if onlyA != nil && onlyB != nil && !bridged && !yield(a, b) {
					return
				}
			}
		}
	}
}

// otherNumbering recognises the same codes counted from 0 and from 1, and two usual ways to
// number a yes and a no.
func otherNumbering(a, b []string) bool {
	countsFrom := func(first int, values []string) bool {
		for k, value := range values {
			if value != strconv.Itoa(first+k) {
				return false
			}
		}
		return len(values) > 1
	}
	binary := func(values []string) bool {
		return slices.Contains([]string{"0 1", "1 2", "-1 1", "2 4", "0 100", "0 255"}, strings.Join(values, " "))
	}
	return binary(a) && binary(b) || len(a) == len(b) && countsFrom(0, a) && countsFrom(1, b)
}

// respelt reports whether a value that only a has is another spelling, or the abbreviation,
// of one that only b has.
func respelt(a, b []string) bool {
	letters := func(value string) string {
		return strings.Map(func(r rune) rune {
			if unicode.IsSpace(r) || r == '_' || r == '-' || r == '.' {
				return -1
			}
			return r
		}, spellingKey(value))
	}
	abbreviates := func(short, long string) bool {
		return short != "" && len(short) <= 3 && strings.HasPrefix(long, short) && (len(long) > len(short)+2 || isBoolean(long))
	}
	for _, x := range without(a, b) {
		for _, y := range without(b, a) {
			if _, isNumber := plainNumbers.parse([]byte(x)); isNumber {
				continue
			}
			if x, y := letters(x), letters(y); x == y || abbreviates(x, y) || abbreviates(y, x) {
				return true
			}
		}
	}
	return false
}

// disjointWords reports whether two sets of about as many words have none in common.
func disjointWords(a, b []string) bool {
	_, isNumber := plainNumbers.parse([]byte(a[0]))
	few, many := min(len(a), len(b)), max(len(a), len(b))
	return !isNumber && few > 1 && many <= few+1 && len(without(a, b)) == len(a)
}

// opposites are pairs of words that leave room for no third class, in alphabetical order.
var opposites = []string{
	"false true", "no yes", "n y", "f t", "neg pos", "negative positive", "absent present", "case control",
	"alive dead", "died survived", "benign malignant", "abnormal normal", "healthy sick", "fail pass",
	"failure success", "bad good", "ham spam", "female male", "f m", "man woman",
}

func areOpposites(values []string) bool {
	return slices.Contains(opposites, strings.ToLower(strings.Join(values, " ")))
}

// renamedPair reports whether each set has two words that the other lacks, and those of one
// are opposites.
func renamedPair(a, b []string) bool {
	onlyA, onlyB := without(a, b), without(b, a)
	return len(onlyA) == 2 && len(onlyB) == 2 && (areOpposites(onlyA) || areOpposites(onlyB))
}

// otherLabelCoding must tell another coding from shards that are sorted by label. Those share
// at most the class at which they were cut, and unless they are only two, other classes too.
// Two are known by their equal sizes and the order of their rows.
func otherLabelCoding(c *comparedColumn) finding {
	const rowsPerClass = 6
	if !c.isLabel {
		return finding{}
	}
	sets := c.profile.traits.of(valuesTrait)
	for a, b := range c.rivalCodings() {
		before := func(x, y trait) bool { return compareValues(x.values[len(x.values)-1], y.values[0]) <= 0 }
		cut := a.peers == 1 && b.peers == 1 && (before(a, b) || before(b, a))
		halves := c.profile.traits.with(sortedTrait).peers == 2 && max(a.rows-b.rows, b.rows-a.rows) <= 1
		even := !slices.ContainsFunc(sets, func(t trait) bool { return len(t.values) != len(a.values) })
		// A regression's counts may well start at 1, and a small shard may lack one of many classes.
		unsure := len(a.values) > 2 && (len(c.values) == 0 || min(a.rows, b.rows) < rowsPerClass*len(a.values))
		recoded := otherNumbering(a.values, b.values) && !unsure && (!cut || len(sets) == 2 && !halves) ||
			disjointWords(a.values, b.values) && even && !cut || renamedPair(a.values, b.values)
		if respelt(a.values, b.values) || recoded && !c.summary.dealt {
			return found(0, "%s is %s at %s, but %s at %s; if these stand for the same classes, recode the files alike",
				c.title(), quoteList(a.values), a.sites, quoteList(b.values), b.sites)
		}
	}
	return finding{}
}

func otherCoding(c *comparedColumn) finding {
	if c.isLabel {
		return finding{}
	}
	for a, b := range c.rivalCodings() {
		var shared string
		if len(without(a.values, b.values)) == len(a.values) {
			shared = ", so they share none of its categories"
		}
		recoded := otherNumbering(a.values, b.values) || disjointWords(a.values, b.values) || renamedPair(a.values, b.values)
		if respelt(a.values, b.values) || recoded && !c.byClass {
			return found(0, "%s is %s at %s, but %s at %s%s; if these stand for the same things, recode the files alike",
				c.title(), quoteList(a.values), a.sites, quoteList(b.values), b.sites, shared)
		}
	}
	return finding{}
}

func otherUnit(c *comparedColumn) finding {
	units := c.profile.traits.of(unitTrait)
	for _, other := range units {
		if first := units[0]; !strings.EqualFold(first.values[0], other.values[0]) {
			return found(0, "%s is in %s at %s, but in %s at %s; convert the files to one unit",
				c.title(), quote(first.values[0]), first.sites, quote(other.values[0]), other.sites)
		}
	}
	return finding{}
}

// chanceOfLacking returns about how likely it is that one of some peers lacks, by chance alone,
// what the given share of other rows has. With no such peer it is 1.
func chanceOfLacking(share float64, peers, rows int) float64 {
	if peers <= 0 {
		return 1
	}
	return float64(peers) * math.Pow(1-min(share, 1), float64(rows)/float64(peers))
}

// minusOneAtSome finds -1 as the only negative number at some peers, while others have none.
func minusOneAtSome(c *comparedColumn) finding {
	const likelyShare = 0.2 // of the rows that have a code for "unknown", where there is one
	traits, all := c.profile.traits, c.compared()
	users, blank := traits.with(minusOneTrait), traits.with(blankTrait)
	others, otherRows := all.peers-users.peers-blank.peers, all.rows-users.rows-blank.rows
	signs := slices.ContainsFunc(traits.of(valuesTrait), func(t trait) bool { return slices.Equal(t.values, []string{"-1", "1"}) })
	if users.peers == 0 || traits.with(negativeTrait).peers > 0 || c.byClass || signs ||
		chanceOfLacking(likelyShare, others, otherRows) > 0.01 || otherCoding(c).text != "" {
		return finding{}
	}
	return found(0, "%s has -1 only at %s, and no negative number elsewhere; if it stands for a missing value, %s", c.title(), users, c.declareMissing("-1"))
}

// nineAtSome finds peers at which a column is always 9, while the others have codes up to 5.
// A file's own rules find longer codes, but 9 alone could be a fact about the site.
func nineAtSome(c *comparedColumn) finding {
	var users, others sites
	for _, t := range c.profile.traits.of(valuesTrait) {
		switch {
		case slices.Equal(t.values, []string{"9"}):
			users = t.sites
		case len(t.values) > 1 && compareValues(t.values[len(t.values)-1], "5") <= 0:
			others = others.plus(t.sites)
		default:
			return finding{}
		}
	}
	if users.peers == 0 || others.peers == 0 || c.profile.scales != nil || c.isLabel {
		return finding{}
	}
	return found(0, "%s is always 9 at %s, apart from its codes at %s; if 9 stands for a missing value, %s", c.title(), users, others, c.declareMissing("9"))
}

// zeroAtSome finds 0 written for "not measured": some peers have it in many rows or in all,
// and at the others the column keeps far from zero.
func zeroAtSome(c *comparedColumn) finding {
	traits, scales := c.profile.traits, c.profile.scales
	if len(scales) != 1 || !scales[0].farFromZero() || c.byClass || c.isLabel {
		return finding{}
	}
	users := traits.with(manyZerosTrait)
	others := scales[0].peers - users.peers
	for _, t := range traits.of(valuesTrait) {
		if !slices.Equal(t.values, []string{"0"}) {
			return finding{}
		}
		users = users.plus(t.sites)
	}
	otherRows := scales[0].rows - traits.with(manyZerosTrait).rows
	if users.peers == 0 || traits.with(fewZerosTrait).peers > 0 || chanceOfLacking(0.15, others, otherRows) > 0.01 {
		return finding{}
	}
	return found(0, "%s is often or always 0 at %s, but far from 0 elsewhere; if 0 stands for a missing value, %s", c.title(), users, c.declareMissing("0"))
}

// compared returns the peers that have described the column.
func (c *comparedColumn) compared() sites {
	if c.summary.format == formatLIBSVM && !c.isLabel {
		return c.summary.traits.with(indicesTrait)
	}
	return c.summary.profiled
}

// declareMissing returns the remedy for a code that some peers write for a missing value.
func (c *comparedColumn) declareMissing(code string) string {
	if c.summary.format == formatLIBSVM {
		return "remove those rows"
	}
	return fmt.Sprintf("set Options.Missing to %q there", c.reference()+"="+code)
}

func (c *comparedColumn) reference() string {
	return layout{header: c.summary.header}.reference(column{name: c.name, number: c.number})
}

func blankAtSome(c *comparedColumn) finding {
	blank := c.profile.traits.with(blankTrait)
	if c.cells == 0 || chanceOfLacking(float64(c.cells)/float64(c.summary.rows-blank.rows), blank.peers, blank.rows) > 1e-6 {
		return finding{}
	}
	return found(0, "%s has no value at %s, so only the other peers' rows show its effect; fill it in there, or leave it out with Options.Drop on every peer", c.title(), blank)
}

// otherIndexBase finds LIBSVM files that count their features from 0 beside files that count
// from 1: dense rows that are shifted by one, or an index 0 that is common at some peers only.
func (s *Summary) otherIndexBase() string {
	const message = "the LIBSVM indices seem shifted by one: they start at 0 at %s, but at 1 at %s; renumber the files alike"
	fromZero := s.traits.with(fromZeroTrait)
	spans := s.traits.of(indicesTrait)
	for _, a := range spans {
		for _, b := range spans {
			last, _ := strconv.Atoi(a.values[1]) // zero if it is malformed
			if a.values[0] == "0" && b.values[0] == "1" && b.values[1] == strconv.Itoa(last+1) && len(spans) == 2 {
				return fmt.Sprintf(message, a.sites, b.sites)
			}
		}
	}
	others := sites{peers: s.profiled.peers - fromZero.peers, rows: s.profiled.rows - fromZero.rows}
	share := float64(s.traits.with(zeroIndexTrait).rows) / float64(fromZero.rows)
	if fromZero.peers == 0 || s.dealtByClass() || chanceOfLacking(share/2, others.peers, others.rows) > 1e-3 {
		return ""
	}
	// The peers that were named first are at hand, and some of them are usually among the others.
	for _, o := range s.profiled.first {
		if !slices.Contains(fromZero.first, o) {
			others.first = append(others.first, o)
		}
	}
	if len(others.first) == 0 {
		return fmt.Sprintf(message, fromZero, count(others.peers, "other peer"))
	}
	return fmt.Sprintf(message, fromZero, others)
}
