# No image is published: build deploy/Dockerfile and push it where your cluster can pull it.
image:
  repository: userinfo-proxy
  tag: ""                   # default: the chart's appVersion. TAG@sha256:DIGEST pins it
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The text of proxy.yaml: --set-file config=proxy.yaml. It is text because Helm would
# turn NO into false, 007 into 7 and long numbers into floats.
config: |
  workers: 2                # without a CPU limit, the default is every core of the node
  shutdown: {delay: 5s}     # keep serving until the Service has dropped the pod
  log: {format: json}
  upstream:
    url: http://provider:9000/userinfo
  introspection:
    url: http://provider:9000/introspect
    client_id: userinfo-proxy
    client_secret_file: /secrets/userinfo-proxy/client-secret

# Procedures and CA certificates, placed beside proxy.yaml: --set-file 'files.userinfo\.js=userinfo.js'
files: {}

# Existing Secrets. Each key appears as /secrets/NAME/KEY.
secrets: [userinfo-proxy]

# For ${VAR} in the config, and for the OTEL_ variables. Entries may use valueFrom.
env: []

replicas: 2                 # with autoscaling, the minimum
autoscaling:
  enabled: false
  maxReplicas: 10
  targetCPUUtilizationPercentage: 70

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# Memory: at least what `userinfo-proxy check` prints for the config.
# There is no CPU limit, as throttling would add latency to logins.
resources:
  requests: {cpu: 250m, memory: 192Mi}
  limits: {memory: 192Mi}

# Keep it above shutdown.delay plus shutdown.timeout (20s).
terminationGracePeriodSeconds: 30

service:
  type: ClusterIP
  port: 80
  annotations: {}

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}

podAnnotations: {}
podLabels: {}
podSecurityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}

# Replicas are spread over each of these node labels, as far as there is room.
spreadOver: [kubernetes.io/hostname, topology.kubernetes.io/zone]
