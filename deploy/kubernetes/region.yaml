# One instance, for one region. For another:  sed s/north/south/ region.yaml | kubectl apply -f -
apiVersion: v1
kind: Service
metadata:
  name: dutypoint-north
  namespace: dutypoint
spec:
  selector:
    app.kubernetes.io/name: dutypoint
    app.kubernetes.io/instance: north
  ports:
    - name: http
      port: 8420
      targetPort: http
---
# A StatefulSet never runs an old and a new pod at once, so a PLC has one reader and the store one writer.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dutypoint-north
  namespace: dutypoint
spec:
  replicas: 1
  serviceName: dutypoint-north
  selector:
    matchLabels:
      app.kubernetes.io/name: dutypoint
      app.kubernetes.io/instance: north
  template:
    metadata:
      labels:
        app.kubernetes.io/name: dutypoint
        app.kubernetes.io/instance: north
    spec:
      automountServiceAccountToken: false
      # Kubernetes would otherwise set variables named DUTYPOINT_... for each Service.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        # Else each start makes the OPC UA private key readable by the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: dutypoint
          image: dutypoint:1.0.0
          args: [run, --region, north]
          env:
            # Links in this region's messages start with this. Put its ingress's address here; this one is the
            # address under `kubectl port-forward`, and opens on no phone.
            - name: DUTYPOINT_URL
              value: http://127.0.0.1:8420
          envFrom:
            - secretRef:
                name: dutypoint
          ports:
            - name: http
              containerPort: 8420
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          resources:
            # No CPU limit: throttling makes polls late.
            requests:
              cpu: 500m
              memory: 512Mi
            limits:
              memory: 2Gi
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          # Not /healthz: that also fails on a full disk, when a restart would lose the samples that wait in memory.
          # The pages share the polling loop, so a loop that hangs fails this.
          livenessProbe:
            httpGet:
              path: /sign-in
              port: http
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 4
          volumeMounts:
            - name: config
              mountPath: /etc/dutypoint
              readOnly: true
            - name: data
              mountPath: /var/lib/dutypoint
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: config
          configMap:
            name: dutypoint
        - name: scratch
          emptyDir:
            sizeLimit: 1Gi
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        # SQLite's write-ahead log needs a block volume; it does not work over NFS.
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 50Gi
