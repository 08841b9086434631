package nodehttp

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestAnErrorHoldsTheWholeAnswer(t *testing.T) {
	answer := strings.Repeat("secret", 200)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, answer, http.StatusBadRequest) }))
	defer server.Close()
	client := Client{HTTP: server.Client(), URL: server.URL, Header: http.Header{}}
	if _, err := client.Get(t.Context(), "/"); err == nil || !strings.Contains(err.Error(), answer) {
		t.Errorf("got %v", err)
	}
}
