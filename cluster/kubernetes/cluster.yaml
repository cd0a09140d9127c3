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
            # Left to Dask, this would be the pod's limit divided by the node's cores.
            - --memory-limit=$(MEMORY_LIMIT)
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          env:
            # Left to the operator, this would be a tcp:// address.
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://gpu-eeg-scheduler:8786"}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            - name: MEMORY_LIMIT
              valueFrom: {resourceFieldRef: {resource: limits.memory}}
            # The same tuning as a local worker's.
            - {name: OMP_NUM_THREADS, value: "1"}
            - {name: MKL_NUM_THREADS, value: "1"}
            - {name: OPENBLAS_NUM_THREADS, value: "1"}
            - {name: NUMBA_NUM_THREADS, value: "1"}
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
            - {name: MALLOC_TRIM_THRESHOLD_, value: "134217728"}
            - {name: DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL, value: "500ms"}
            - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL, value: "1s"}
            - {name: DASK_DISTRIBUTED__WORKER__PROFILE__INTERVAL, value: "100ms"}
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
            # The workers share the pod's GPU. Each needs a core and this memory in `resources`.
            - --nworkers=12
            - --nthreads=1
            - --memory-limit=3GiB
            - --resources=GPU=1
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          env:
            - {name: DASK_SCHEDULER_ADDRESS, value: "tls://gpu-eeg-scheduler:8786"}
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            # The same tuning as a local worker's.
            - {name: OMP_NUM_THREADS, value: "1"}
            - {name: MKL_NUM_THREADS, value: "1"}
            - {name: OPENBLAS_NUM_THREADS, value: "1"}
            - {name: NUMBA_NUM_THREADS, value: "1"}
            - {name: MALLOC_MMAP_THRESHOLD_, value: "33554432"}
            - {name: MALLOC_TRIM_THRESHOLD_, value: "134217728"}
            - {name: DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL, value: "500ms"}
            - {name: DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL, value: "1s"}
            - {name: DASK_DISTRIBUTED__WORKER__PROFILE__INTERVAL, value: "100ms"}
          resources:
            requests: {cpu: "12"}
            limits: {memory: 36Gi, nvidia.com/gpu: "1"}
          volumeMounts:
            - {name: tls, mountPath: /etc/dask, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: tls, secret: {secretName: gpu-eeg-tls, defaultMode: 288}}  # 0440
        - {name: data, persistentVolumeClaim: {claimName: gpu-eeg-data}}
