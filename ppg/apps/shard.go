package apps

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/ppgnode/ppgnode/dataset"
	"github.com/ppgnode/ppgnode/ppg/internal/fromrows"
)

// A Shard is some of a job's rows. Each row has a key: its vertex, its row of the matrix
// or its user. A Shard never changes, and is safe for concurrent use.
type Shard struct {
	table *dataset.Table
	// whole says that rows with the same key must stay together.
	whole bool
}

// Read reads a delimited table. The job chooses options.Key itself.
func (j *Job) Read(path string, options dataset.Options) (*Shard, error) {
	if options.Weights != "" || options.Offset != "" || options.Exposure != "" || options.MinCount != 0 {
		return nil, fmt.Errorf("the %s problem takes no Options.Weights, Options.Offset, Options.Exposure or Options.MinCount; leave them out", j.spec.Problem)
	}
	options.Key = cmp.Or(j.spec.VertexColumn, "1")
	if j.spec.Problem == MatrixCompletion {
		options.Categorical = []string{"2"}
	}
	table, err := dataset.Read(path, options)
	if err != nil {
		return nil, fmt.Errorf("%w (for %s, a row is %s)", err, j.spec.Problem, j.app.layout())
	}
	if row := slices.Index(table.Keys(), ""); row >= 0 {
		return nil, fmt.Errorf("%s: row %d has nothing in column %s; for %s, a row is %s",
			path, row+1, options.Key, j.spec.Problem, j.app.layout())
	}
	return &Shard{table, j.spec.Problem == NetworkUtility}, nil
}

// Summarize returns the first thing that a peer with the shard tells the others, beside its keys.
func (j *Job) Summarize(peer string, shard *Shard) (*dataset.Summary, error) {
	if j.spec.Problem == MatrixCompletion { // which holds the values' exact range against its bounds
		return shard.table.Summarize(peer), nil
	}
	return shard.table.SummarizeFor(peer, dataset.SummaryOptions{})
}

// Table returns the rows as they were read.
func (s *Shard) Table() *dataset.Table { return s.table }

// Len returns the number of rows.
func (s *Shard) Len() int { return s.table.Len() }

// Fingerprint hashes the rows, whatever the file's name, encoding or dialect.
func (s *Shard) Fingerprint() uint64 { return s.table.Fingerprint() }

// Description reports in one line what was read and what was detected.
func (s *Shard) Description() string { return s.table.Description() }

// Split deals the rows to parts, none of them empty. In network utility it deals users.
func (s *Shard) Split(parts int, options dataset.SplitOptions) ([]*Shard, error) {
	options.WholeKeys = s.whole
	hands, err := dataset.Split(s.table, parts, options)
	if err != nil {
		return nil, err
	}
	shards := make([]*Shard, len(hands))
	for i, rows := range hands {
		shards[i] = &Shard{s.table.Subset(rows), s.whole}
	}
	return shards, nil
}

// groupRows returns the rows of each key, in order of first appearance.
func groupRows(keys []string) (groups [][]int) {
	index := map[string]int{}
	for row, key := range keys {
		g, seen := index[key]
		if !seen {
			g, index[key], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[g] = append(groups[g], row)
	}
	return groups
}

// rows is a shard as numbers, under the job's schema.
type rows struct {
	fromrows.Rows
	keys []string
}

func (s *Shard) encode(peer string, schema *dataset.Schema) (rows, error) {
	encoded, err := fromrows.Encode(peer, s.table, schema)
	return rows{encoded, s.table.Keys()}, err
}

// each visits the features of a row that are not zero.
func (r rows) each(row int, visit func(column int, value float64)) {
	fromrows.Each(r.Matrix, row, visit)
}

// sortedKeys puts whole numbers first, by value, and then the other names.
func sortedKeys[V any](set map[string]V) []string {
	var numbers []int
	var words []string
	for key := range maps.Keys(set) {
		if n, err := strconv.Atoi(key); err == nil && strconv.Itoa(n) == key {
			numbers = append(numbers, n)
		} else {
			words = append(words, key)
		}
	}
	slices.Sort(numbers)
	slices.Sort(words)
	keys := make([]string, 0, len(set))
	for _, n := range numbers {
		keys = append(keys, strconv.Itoa(n))
	}
	return append(keys, words...)
}

func indexOf(keys []string) map[string]int {
	index := make(map[string]int, len(keys))
	for k, key := range keys {
		index[key] = k
	}
	return index
}
