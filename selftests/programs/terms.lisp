;;; SPDX-License-Identifier: GPL-2.0
;;;
;;; Lists, bignums and hash tables on two threads, then weak pointers and
;;; finalizers. ECL's interpreter keeps its stacks where only its root hook looks.

(defun grow (depth)
  (if (zerop depth) (list 1) (list (grow (1- depth)) depth (grow (1- depth)))))

(defun weigh (tree)
  (if (listp tree) (reduce #'+ (mapcar #'weigh tree)) tree))

(defvar *bound*)

(defun work (seed)
  (let ((*bound* (grow 8))
        (table (make-hash-table :test #'equal))
        (sum 0))
    (dotimes (round (* *size* 10))
      (let ((numbers (loop for i below 200 collect (expt (+ i seed round) 20))))
        (setf (gethash (format nil "key ~d" (mod round 50)) table)
              (list (reverse numbers) (make-list 5000 :initial-element round)))
        (setf sum (mod (+ sum (reduce #'+ numbers) (length (copy-tree (make-list 10000))))
                       1000000007))))
    (list seed sum (weigh *bound*)
          (loop for value being the hash-values of table
                sum (mod (+ (weigh (first value)) (reduce #'+ (second value))) 1009)))))

(let ((other (mp:process-run-function 'other (lambda () (work 2)))))
  (format t "~a~%" (work 1))
  (format t "~a~%" (mp:process-join other)))

(defvar *finalized* 0)
(defvar *kept* (loop for i below 1000 collect (vector i)))
(defvar *to-kept* (mapcar #'ext:make-weak-pointer *kept*))
(defvar *to-dropped* (loop for i below 1000 collect (ext:make-weak-pointer (vector i))))

(dotimes (i 1000)
  (ext:set-finalizer (vector i) (lambda (object) (incf *finalized* (length object)))))
(dotimes (i 3)
  (ext:gc t))

(format t "kept: ~a~%" (every #'eq *kept* (mapcar #'ext:weak-pointer-value *to-kept*)))
(format t "cleared: ~a~%" (> (count-if-not #'ext:weak-pointer-value *to-dropped*) 900))
(format t "finalized: ~a~%" (> *finalized* 900))
