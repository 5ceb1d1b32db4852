package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ppgnode/ppgnode/internal/textfile"
)

// maxLinkFile is the most bytes of text in a file of latencies or links.
const maxLinkFile = 256 << 20

// ReadLatencies reads a square matrix of latencies one way, a row for each sender. The first
// line may name the sites, and so may each row's first cell. A cell is a number of milliseconds,
// or a time with its unit. One that is empty, zero, negative or NA is unknown, and takes the
// network's own latency, or on the diagonal that of [LAN].
func ReadLatencies(path string) (*Links, error) {
	lines, err := readCells(path)
	if err != nil {
		return nil, err
	}
	var columns []string
	if hasHeader(lines) {
		columns, lines = lines[0].cells, lines[1:]
	}
	n := len(lines)
	if n < 1 || n > MaxSites {
		return nil, fmt.Errorf("%s has %d rows of latencies; it needs from 1 to %d", path, n, MaxSites)
	}
	if len(columns) == n+1 {
		columns = columns[1:]
	}
	if columns != nil && len(columns) != n {
		return nil, fmt.Errorf("%s names %d sites and has %d rows; the matrix must be square", path, len(columns), n)
	}
	links, named := new(Links), len(lines[0].cells) == n+1 && (columns != nil || !isLatency(lines[0].cells[0]))
	for a, line := range lines {
		name, cells := strconv.Itoa(a), line.cells
		if columns != nil {
			name = columns[a]
		}
		if named {
			name, cells = cells[0], cells[1:]
		}
		row, err := parseLatencies(cells, n)
		switch {
		case columns != nil && name != columns[a]:
			err = fmt.Errorf("the row is %.40q and its column %.40q; put both in the same order", name, columns[a])
		case slices.Contains(links.Names, name):
			err = fmt.Errorf("%.40q names two sites; rename one", name)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", path, line.number, err)
		}
		links.Names, links.Between = append(links.Names, name), append(links.Between, row)
	}
	return links.withLocalLinks(), nil
}

// hasHeader reports whether a matrix's first line names its sites. If they are numbered, that
// shows in a corner with no latency, and rows that start with the same numbers.
func hasHeader(lines []cellLine) bool {
	first := lines[0].cells
	if !isLatency(first[len(first)-1]) {
		return true
	}
	if len(lines) < 3 || len(lines) != len(first) || first[0] != "" && isLatency(first[0]) {
		return false
	}
	// A symmetric matrix with an empty diagonal repeats its first row too, but not 0, 1 or 1, 2.
	return (first[1] == "0" && first[2] == "1" || first[1] == "1" && first[2] == "2") && lines[1].cells[0] == first[1]
}

func parseLatencies(cells []string, sites int) (row []Link, err error) {
	if len(cells) != sites {
		return nil, fmt.Errorf("there are %d latencies, and %d rows; the matrix must be square", len(cells), sites)
	}
	row = make([]Link, sites)
	for b, cell := range cells {
		if row[b].Latency, err = parseLatency(cell); err != nil {
			return nil, err
		}
	}
	return row, nil
}

// ReadLinks reads one link a line: two sites, the latency one way as in [ReadLatencies], and
// optionally the bandwidth in Mbit/s. A header is skipped. A link serves both ways, unless the
// other has a line of its own. Sites that are named 0, 1, 2 … come in that order, and others
// in that of their first mention. Pairs that are not listed take the network's own values.
func ReadLinks(path string) (*Links, error) {
	lines, err := readCells(path)
	if err != nil {
		return nil, err
	}
	if first := lines[0].cells; len(lines) > 1 && len(first) >= 3 && !strings.ContainsAny(first[2], "0123456789") && !isLatency(first[2]) {
		lines = lines[1:]
	}
	links, numbers, listed := new(Links), map[string]int{}, map[[2]int]Link{}
	number := func(site string) int {
		if _, seen := numbers[site]; !seen {
			numbers[site], links.Names = len(numbers), append(links.Names, site)
		}
		return numbers[site]
	}
	for _, line := range lines {
		link, err := parseLink(line.cells)
		if err == nil {
			ends := [2]int{number(line.cells[0]), number(line.cells[1])}
			if before, repeated := listed[ends]; repeated && before != link {
				err = errors.New("an earlier line gives the same link other values; keep one of them")
			} else if len(numbers) > MaxSites {
				err = fmt.Errorf("there are more sites than the limit of %d", MaxSites)
			}
			listed[ends] = link
		}
		if err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", path, line.number, err)
		}
	}
	numerals := make([]string, len(numbers))
	for a := range numerals {
		numerals[a], links.Between = strconv.Itoa(a), append(links.Between, make([]Link, len(numbers)))
	}
	for ends, link := range listed {
		links.Between[ends[0]][ends[1]] = link
		if _, own := listed[[2]int{ends[1], ends[0]}]; !own {
			links.Between[ends[1]][ends[0]] = link
		}
	}
	links.Reorder(numerals)
	return links.withLocalLinks(), nil
}

func parseLink(cells []string) (link Link, err error) {
	if len(cells) < 3 || len(cells) > 4 || cells[0] == "" || cells[1] == "" {
		return link, fmt.Errorf("%.60q is not a link; write two sites, the latency in ms and, optionally, Mbit/s", strings.Join(cells, " "))
	}
	if link.Latency, err = parseLatency(cells[2]); err != nil || len(cells) == 3 || cells[3] == "" {
		return link, err
	}
	megabits, err := strconv.ParseFloat(cells[3], 64)
	if err != nil || !(megabits > 0) {
		return link, fmt.Errorf("the bandwidth %.40q is not a positive number of Mbit/s", cells[3])
	}
	link.Bandwidth = megabits * megabit
	return link, link.validate()
}

// Reorder puts the sites in the order of the names, if those are exactly theirs.
func (l *Links) Reorder(names []string) {
	if !slices.Equal(slices.Sorted(slices.Values(names)), slices.Sorted(slices.Values(l.Names))) {
		return
	}
	was, between := make([]int, len(names)), make([][]Link, len(names))
	for a, name := range names {
		was[a] = slices.Index(l.Names, name)
	}
	for a := range between {
		between[a] = make([]Link, len(names))
		for b := range between[a] {
			between[a][b] = l.Between[was[a]][was[b]]
		}
	}
	l.Names, l.Between = slices.Clone(names), between
}

func (l *Links) withLocalLinks() *Links {
	for site, row := range l.Between {
		row[site].Latency = cmp.Or(row[site].Latency, LAN().Latency)
	}
	return l
}

// parseLatency returns zero for one that is unknown.
func parseLatency(cell string) (time.Duration, error) {
	if slices.Contains([]string{"", "-", "na", "n/a", "nan"}, strings.ToLower(cell)) {
		return 0, nil
	}
	milliseconds, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		var latency time.Duration
		latency, err = time.ParseDuration(strings.ReplaceAll(cell, " ", ""))
		milliseconds = float64(latency) / float64(time.Millisecond)
	}
	if err != nil || !(milliseconds <= 60_000) {
		return 0, fmt.Errorf("%.40q is not a latency of at most a minute; write milliseconds, or a unit as in 250us", cell)
	}
	return time.Duration(max(0, milliseconds) * float64(time.Millisecond)), nil
}

func isLatency(cell string) bool {
	_, notNumber := strconv.ParseFloat(cell, 64)
	_, err := parseLatency(cell)
	return notNumber == nil || err == nil
}

// A cellLine is one line of a small table.
type cellLine struct {
	number int
	cells  []string
}

// readCells returns at least one line, and leaves out blank ones and # comments. Cells are
// separated by tabs, semicolons or commas, or failing those by spaces.
func readCells(path string) (lines []cellLine, err error) {
	text, err := textfile.ReadAll(path, maxLinkFile)
	if err != nil {
		return nil, err
	}
	for k, line := range strings.Split(string(text), "\n") {
		if trimmed := strings.TrimSpace(line); trimmed == "" || trimmed[0] == '#' {
			continue
		}
		cells := strings.Fields(line)
		for _, separator := range []string{"\t", ";", ","} {
			if strings.Contains(strings.TrimRight(line, " \t"), separator) {
				cells = strings.Split(strings.TrimRight(line, " \t"), separator)
				break
			}
		}
		for c, cell := range cells {
			cells[c] = strings.Trim(cell, ` "`)
		}
		lines = append(lines, cellLine{k + 1, cells})
	}
	if lines == nil {
		return nil, fmt.Errorf("%s is empty", path)
	}
	return lines, nil
}
