apiVersion: apps/v1
kind: Deployment
metadata:
  name: chosen-by-label
spec:
  template:
    metadata:
      labels:
        userinfo-proxy/sidecar: "true"
    spec:
      # A native sidecar starts before the provider and stops after it, so it relays
      # for as long as the provider drains.
      initContainers:
        - name: userinfo-proxy
          restartPolicy: Always
          image: userinfo-proxy
          args: [run, --config, /etc/userinfo-proxy/proxy.yaml]
          ports:
            - {name: userinfo-proxy, containerPort: 9180}
            - {name: userinfo-admin, containerPort: 9181}
          readinessProbe:
            httpGet: {path: /readyz, port: 9181}
            periodSeconds: 5
            timeoutSeconds: 3
          # Slow to give up: restarting a busy replica would only load the others more.
          livenessProbe:
            httpGet: {path: /healthz, port: 9181}
            timeoutSeconds: 5
            failureThreshold: 6
          # Memory: at least what `userinfo-proxy check` prints for the config.
          resources:
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 192Mi}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          terminationMessagePolicy: FallbackToLogsOnError
          # Whole directories, as the kubelet never updates a subPath mount.
          volumeMounts:
            - {name: userinfo-proxy-config, mountPath: /etc/userinfo-proxy, readOnly: true}
            - {name: userinfo-proxy-secret, mountPath: /secrets/userinfo-proxy, readOnly: true}
      volumes:
        - name: userinfo-proxy-config
          configMap: {name: userinfo-proxy}
        # Optional, since verifying JWTs takes no secret.
        - name: userinfo-proxy-secret
          secret: {secretName: userinfo-proxy, optional: true}
