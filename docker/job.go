package docker

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/gob"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/btjepsen/btjepsen/cluster"
	"github.com/btjepsen/btjepsen/internal/base/atomicfile"
	"github.com/btjepsen/btjepsen/internal/runtime/hosting"
)

// mostKept bounds the bytes of results that a process keeps for its later runs.
const mostKept = 256 << 20

// jobKey tells a job from all others. A run may ask for the same twice, to get two keys.
type jobKey struct {
	digest [sha256.Size]byte
	nth    int
}

// kept has the results of reusable jobs, encoded so that no caller can change them.
// They may hold keys, so they stay in memory unless a job is Cached.
var kept = struct {
	sync.Mutex
	results map[jobKey][]byte
	size    int
}{results: map[jobKey][]byte{}}

// RunJob uses the first engine.
func (s *testbed) RunJob(ctx context.Context, job cluster.Job) (result cluster.JobResult, err error) {
	b := s.engineRuns[0]
	if !job.Reusable || len(job.Command) == 0 {
		return b.runJob(ctx, job)
	}
	key := s.keyOf(b.images[job.Command[0]], job)
	kept.Lock()
	encoded := kept.results[key]
	kept.Unlock()
	file := cacheFile(b.images[job.Command[0]], job, key)
	if encoded == nil && file != "" {
		encoded, _ = os.ReadFile(file) // a cache that is missing or broken only costs time
	}
	result.Files = cluster.Files{} // an empty map is not encoded
	if encoded != nil && gob.NewDecoder(bytes.NewReader(encoded)).Decode(&result) == nil {
		return result, nil
	}
	if result, err = b.runJob(ctx, job); err != nil {
		return result, err
	}
	if file != "" && os.MkdirAll(filepath.Dir(file), 0o755) == nil {
		_ = atomicfile.Write(file, func(w io.Writer) error { return gob.NewEncoder(w).Encode(result) })
	}
	return result, keep(key, result)
}

// cacheFile is empty unless the job asks for one, and its image is named after its content.
func cacheFile(image string, job cluster.Job, key jobKey) string {
	cache, err := os.UserCacheDir()
	if err != nil || !job.Cached || !strings.HasPrefix(image, "btjepsen-node:") {
		return ""
	}
	return filepath.Join(cache, "btjepsen", "jobs", fmt.Sprintf("%x-%d", key.digest, key.nth))
}

func (s *testbed) keyOf(image string, job cluster.Job) jobKey {
	// The order of the folders means nothing, and maps print in the order of their keys.
	digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q %q", image, job.Command, job.Env, slices.Sorted(slices.Values(job.Folders)), job.Files))
	s.mu.Lock()
	defer s.mu.Unlock()
	s.jobs[digest]++
	return jobKey{digest, s.jobs[digest]}
}

func keep(key jobKey, result cluster.JobResult) error {
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(result); err != nil {
		return err
	}
	kept.Lock()
	defer kept.Unlock()
	if kept.results[key] == nil && kept.size+encoded.Len() <= mostKept {
		kept.results[key], kept.size = encoded.Bytes(), kept.size+encoded.Len()
	}
	return nil
}

func (s *engineRun) runJob(ctx context.Context, job cluster.Job) (cluster.JobResult, error) {
	id, err := s.create(ctx, containerSpec{side: s.anchor, images: s.images, job: job})
	if err != nil {
		return cluster.JobResult{}, err
	}
	output, err := s.runToEnd(ctx, id, job.Command[0])
	if err != nil {
		return cluster.JobResult{}, err
	}
	archive, _, err := s.api.CopyFromContainer(ctx, id, cluster.DataDir)
	if err != nil {
		return cluster.JobResult{}, err
	}
	defer archive.Close()
	result, err := unpackFiles(archive)
	result.Output = output
	return result, err
}

// runToEnd starts a container, and returns its output if it exits with status 0.
func (s *engineRun) runToEnd(ctx context.Context, id, program string) (string, error) {
	ended, err := s.start(ctx, id)
	if err != nil {
		return "", err
	}
	var status int
	select {
	case status = <-ended:
	case <-ctx.Done():
		return "", fmt.Errorf("%s did not finish: %w", program, ctx.Err())
	}
	var output strings.Builder
	if err := s.output(ctx, id, &output); err != nil {
		return "", err
	}
	if status != 0 {
		return "", &hosting.JobError{Program: program, Status: status, Output: output.String()}
	}
	return output.String(), nil
}
