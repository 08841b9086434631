package docker_test

import (
	"context"
	"crypto/rand"
	"testing"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
	"github.com/btjepsen/btjepsen/internal/testkit/livetest"
)

func TestOnlyAnEqualReusableJobOfAnEarlierRunIsReused(t *testing.T) {
	engine, programs, input := livetest.Engine(t), folder(t), rand.Text()
	job := func(reusable bool, input string) cluster.Job {
		return cluster.Job{
			Command: []string{"sh", "-c", "read key </proc/sys/kernel/random/uuid; echo $key >key"}, Files: cluster.Files{"input": []byte(input)}, Reusable: reusable,
		}
	}
	run := func(jobs ...cluster.Job) (keys []string) {
		testbed, err := engine.Runtime().Open(t.Context(), hosting.Request{Source: cluster.Source{Programs: []string{"sh"}}, BinDir: programs, Progress: func(string) {}})
		r := rig{testbed, t}
		r.must(err)
		defer func() { r.must(testbed.Close(context.Background())) }()
		for _, job := range jobs {
			result, err := testbed.RunJob(t.Context(), job)
			r.must(err)
			keys = append(keys, string(result.Files["key"]))
			clear(result.Files["key"]) // the caller owns what it gets
		}
		return keys
	}
	first := run(job(true, input), job(true, input))
	second := run(job(false, input), job(true, input+"other"), job(true, input), job(true, input))
	if first[0] == first[1] || second[0] == first[0] || second[1] == first[0] || second[2] != first[0] || second[3] != first[1] {
		t.Errorf("the first run got %q, and the second %q", first, second)
	}
}
