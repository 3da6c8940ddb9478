{{- /* Renders nothing. It stops on values that would fail only later, in a pod. No message repeats a URL, which may hold a secret. */ -}}
{{- $pulsar := .Values.pulsar -}}
{{- $encrypted := regexMatch "^(wss|pulsar\\+ssl)://" $pulsar.url -}}

{{- range $source := .Values.sources -}}
{{- range $settings := values (omit $source "name") -}}
{{- range $field := list "passcodeFile" "tokenFile" "caFile" -}}
{{- $path := get $settings $field | toString -}}
{{- if and (hasPrefix "/secrets/" $path) (not (hasKey ($.Values.sourceSecrets | default dict) (trimPrefix "/secrets/" $path))) -}}
{{- fail (printf "a source's %s is %s, but nothing is mounted there. Add %s to sourceSecrets" $field $path (base $path)) -}}
{{- end -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{- if not $pulsar.url -}}
{{- range list "adminUrl" "kubernetesNamespace" "caSecret" "tokenSecret" "sidecarTokenSecret" "sharedSidecarTokenSecret" -}}
{{- if get $pulsar . -}}
{{- fail (printf "pulsar.%s does not apply to the standalone Pulsar. Set pulsar.url too, or remove it" .) -}}
{{- end -}}
{{- end -}}
{{- else if not (regexMatch "^(wss?://[^/?#@,\\s]+(/[^?#\\s]*)?|pulsar(\\+ssl)?://[^/?#@,\\s]+/?)$" $pulsar.url) -}}
{{- fail "pulsar.url must be ws://, wss://, pulsar:// or pulsar+ssl:// and one host, with no credentials or query. A token belongs in pulsar.tokenSecret" -}}
{{- end -}}

{{- if not (regexMatch "^(https?://[^/?#@,\\s]+(/[^?#\\s]*)?)?$" $pulsar.adminUrl) -}}
{{- fail "pulsar.adminUrl must be http:// or https:// and one host, with no credentials or query" -}}
{{- end -}}

{{- if and $pulsar.caSecret (not $encrypted) -}}
{{- fail "pulsar.caSecret is set, but pulsar.url does not use TLS. Use wss:// or pulsar+ssl://" -}}
{{- end -}}

{{- if and $encrypted $pulsar.tokenSecret (hasPrefix "http://" $pulsar.adminUrl) -}}
{{- fail "pulsar.url uses TLS, but pulsar.adminUrl would send the same token without it. Use https://" -}}
{{- end -}}

{{- if and $pulsar.sidecarTokenSecret $pulsar.sharedSidecarTokenSecret -}}
{{- fail "pulsar.sidecarTokenSecret and pulsar.sharedSidecarTokenSecret are two ways to do one thing. Remove one" -}}
{{- end -}}

{{- if and $pulsar.tokenSecret (eq $pulsar.tokenSecret $pulsar.sharedSidecarTokenSecret) -}}
{{- fail "pulsar.sharedSidecarTokenSecret would hand the operator's token to every namespace. Name a Secret whose token can only consume" -}}
{{- end -}}

{{- range $key, $_ := .Values.podLabels -}}
{{- if hasKey (include "portcullis.labels" $ | fromYaml | merge (include "portcullis.selector" "operator" | fromYaml)) $key -}}
{{- fail (printf "the chart sets the label %s itself. Remove it from podLabels" $key) -}}
{{- end -}}
{{- end -}}
