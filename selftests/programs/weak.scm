;;; SPDX-License-Identifier: GPL-2.0
;;;
;;; Threads that share weak tables and a guardian. Guile keeps its stacks where
;;; only a mark procedure looks, and its free lists in the threads.

(use-modules (ice-9 threads) (srfi srfi-1))

(define size (string->number (cadr (command-line))))
(define by-key (make-weak-key-hash-table))
(define by-value (make-weak-value-hash-table))
(define guardian (make-guardian))
(define guarded-per-round 10)
(define rounds (* size 10))
(define seeds '(1 2 3))

(define (grow depth)
  (if (zero? depth) 1 (vector (grow (1- depth)) depth (grow (1- depth)))))

(define (weigh tree)
  (if (vector? tree) (apply + (map weigh (vector->list tree))) tree))

(define (churn seed round)
  (do ((i 0 (1+ i))) ((= i guarded-per-round))
    (hashq-set! by-key (list seed round i) 'dropped)
    (hash-set! by-value (list seed round i) (vector 'dropped))
    (guardian (vector seed round (number->string (+ seed round))))
    (string->symbol (format #f "name-~a-~a-~a" seed round i)))
  (+ (weigh (grow 6))
     (inexact->exact (fold + 0 (map exact->inexact (iota 2000 round))))
     (string-length (string-join (map number->string (iota 200 seed))))))

;; Returns a checksum, and the keys that must stay in both tables.
(define (work seed)
  (let ((tree (grow 9)))
    (let loop ((round 0) (sum 0) (keys '()))
      (if (= round rounds)
          (cons (+ sum (weigh tree)) keys)
          (let ((key (list seed round)))
            (hashq-set! by-key key (* seed round))
            (hash-set! by-value (list-copy key) key)
            (loop (1+ round) (+ sum (churn seed round)) (cons key keys)))))))

(define results
  (map join-thread (map (lambda (seed) (call-with-new-thread (lambda () (work seed)))) seeds)))
(define kept (append-map cdr results))
(define dropped (* (length seeds) rounds guarded-per-round))

(define (report name value)
  (format #t "~a: ~a~%" name value))

(define (mostly-gone? table)
  (< (- (hash-fold (lambda (key value count) (1+ count)) 0 table) (length kept))
     (/ dropped 10)))

(define (intact? object)
  (equal? (vector-ref object 2) (number->string (+ (vector-ref object 0) (vector-ref object 1)))))

;; Finalizers run on a thread of Guile's, so the guardian fills in its own time.
(define (gather found tries)
  (let ((object (guardian)))
    (cond (object (gather (cons object found) tries))
          ((or (> (length found) (* dropped 9/10)) (zero? tries)) found)
          (else (gc) (gather found (1- tries))))))

(gc)
(gc)
(report "sums" (map car results))
(report "weak keys kept"
        (every (lambda (key) (eqv? (hashq-ref by-key key) (apply * key))) kept))
(report "weak values kept"
        (every (lambda (key) (eq? (hash-ref by-value (list-copy key)) key)) kept))
(report "weak keys dropped" (mostly-gone? by-key))
(report "weak values dropped" (mostly-gone? by-value))
(let ((found (gather '() 50)))
  (report "guarded returned" (> (length found) (* dropped 9/10)))
  (report "guarded intact" (every intact? found)))
