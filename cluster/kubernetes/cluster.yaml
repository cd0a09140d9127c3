# A scheduler, CPU workers and GPU workers, for the Dask operator. Dask finds its TLS settings in
# /etc/dask. Every pod runs as user and group 1000: change both to an owner of the data.
---
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: gpu-eeg
spec:
  scheduler:
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      containers:
        - name: scheduler
          image: IMAGE
          command: [dask, scheduler]
          args:
            - --protocol=tls
            - --host=$(POD_IP)
            - --port=8786
            # The dashboard has no login, so only `kubectl port-forward` reaches it.
            - --dashboard-address=127.0.0.1:8787
          env:
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
          resources:
            requests: {cpu: "1"}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
      volumes:
        - {name: tls, secret: {secretName: gpu-eeg-tls, defaultMode: 288}}  # 0440
    service:
      type: ClusterIP
      selector: {dask.org/cluster-name: gpu-eeg, dask.org/component: scheduler}
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
  worker:
    replicas: 8
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      containers:
        - name: worker
          image: IMAGE
          command: [dask, worker]
          args:
            - --name=$(DASK_WORKER_NAME)
            - --host=$(POD_IP)
            - --nthreads=1
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          env:
            # Left to the operator, this would be a tcp:// address.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://gpu-eeg-scheduler:8786"}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          resources:
            requests: {cpu: "1"}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: tls, secret: {secretName: gpu-eeg-tls, defaultMode: 288}}  # 0440
        - {name: data, persistentVolumeClaim: {claimName: gpu-eeg-data}}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskWorkerGroup
metadata:
  name: gpu-eeg-gpu
spec:
  cluster: gpu-eeg
  worker:
    replicas: 1
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, runAsGroup: 1000, fsGroup: 1000}
      tolerations:
        - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
      containers:
        - name: worker
          image: IMAGE
          command: [dask, worker]
          args:
            - --name=$(DASK_WORKER_NAME)
            - --host=$(POD_IP)
            - --nthreads=1
            - --resources=GPU=1
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          env:
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://gpu-eeg-scheduler:8786"}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
          resources:
            requests: {cpu: "1"}
            limits: {memory: 8Gi, nvidia.com/gpu: "1"}
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: tls, secret: {secretName: gpu-eeg-tls, defaultMode: 288}}  # 0440
        - {name: data, persistentVolumeClaim: {claimName: gpu-eeg-data}}
